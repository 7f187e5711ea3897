"""Which channels a figure shows, and how it names and colours them."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

from .._samples.channels import parse_channel, sensor_groups
from ..core import Recording
from ..preprocessing import ChannelSelector
from ._axes import LINE_COLOURS

Channels = str | int | Sequence[str | int] | None


class Quantity(NamedTuple):
    """What a sensor measures."""

    name: str
    unit: str


class LineStyle(TypedDict):
    """Keywords for matplotlib."""

    color: str
    label: str


QUANTITIES = {
    "acc": Quantity("Acceleration", "m/s²"),
    "gyro": Quantity("Rotation rate", "rad/s"),
    "mag": Quantity("Magnetic field", "µT"),
}


def select_channels(recording: Recording, channels: Channels) -> Recording:
    """Return the chosen channels, or by default those of the first sensor."""
    if not isinstance(recording, Recording):
        raise TypeError(
            f"Pass one Recording, not a {type(recording).__name__}: X[0], Recording(data, fs) "
            "or Recording.from_frame(frame)."
        )
    if channels is None:
        named = [name for name in recording.channels if parse_channel(name).sensor]
        first = next(iter(sensor_groups(named).values()), [])
        channels = [named[row] for row in first] or recording.channels
    return ChannelSelector(channels).transform([recording])[0]


def quantity_of(recording: Recording) -> Quantity:
    """Return what all of a recording's channels measure."""
    sensor, *others = {parse_channel(name).sensor for name in recording.channels}
    if recording._scaled:
        return Quantity("Signal", "scaled")
    if others or not sensor:
        return Quantity("Signal", "SI units")
    return QUANTITIES[sensor]


def line_style(channels: Sequence[str], index: int) -> LineStyle:
    """Return the colour and label of one channel."""
    return {"color": LINE_COLOURS[index % len(LINE_COLOURS)], "label": channels[index]}
