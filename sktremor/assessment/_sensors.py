"""Which sensors a recording has, and whether tremor can be measured from them."""

from collections.abc import Sequence
from functools import lru_cache

from .._utils.checks import abridge
from ..core import Recording, Windows, object_if_scaled, parse_channel, warn_outside_pass_band

# 20 Hz, less the error of a device's clock.
_LOWEST_RATE = 19.1
_SHORTEST_WINDOW = 1.5
# A filter weakens what lies near its edge, so the edge must be this factor beyond the band.
_FILTER_CLEARANCE = 1.25
# No filter is asked to pass more than this share of the sampling rate.
_HIGHEST_PASSED = 0.44
_SLOW_MOVEMENT_HZ = 1.0


@lru_cache(maxsize=64)
def inertial_sensors(channels: tuple[str, ...]) -> dict[str, slice | list[int]]:
    """Map ``acc`` and ``gyro``, where present, to their channels at the one body site."""
    parts = [parse_channel(name) for name in channels]
    inertial = [i for i, part in enumerate(parts) if part.sensor in ("acc", "gyro")]
    if not inertial:
        raise ValueError(
            f"none of its channels {abridge(channels)} is an accelerometer or a gyroscope. "
            "Name them as in Recording(data, fs, channels=['acc_x', ..., 'gyro_z'])."
        )
    if len(sites := sorted({parts[i].location for i in inertial})) > 1:
        raise ValueError(
            f"it has several body sites, {abridge(sites)}, and tremor is measured at one. "
            f"Choose it first with ChannelSelector({sites[-1]!r})."
        )
    if any(parts[i].axis == "norm" for i in inertial):
        raise ValueError(
            "a vector magnitude doubles a tremor's frequency and changes its amplitude. "
            "Pass the axes themselves, without VectorMagnitude."
        )
    sensors: dict[str, slice | list[int]] = {}
    for sensor in dict.fromkeys(parts[i].sensor for i in inertial):
        rows = [i for i in inertial if parts[i].sensor == sensor]
        sensors[sensor] = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
    return sensors


def check_measurable(row: Recording | Windows) -> None:
    """Raise unless tremor can be measured, in physical units, in this row."""
    inertial_sensors(row.channels)
    object_if_scaled(
        row,
        "so its amplitude is unknown. Put the SignalScaler inside the detector, or leave it out.",
    )
    if row.fs < _LOWEST_RATE:
        raise ValueError(
            f"its sampling rate, {row.fs:g} Hz, is too low for tremor. Record at 20 Hz or more."
        )
    if isinstance(row, Windows) and row.length < _SHORTEST_WINDOW:
        raise ValueError(
            f"windows of {row.length:g} s are too short to tell tremor from slow movement. "
            f"Use windows of {_SHORTEST_WINDOW:g} s or more."
        )


def warn_of_filters(rows: Sequence[Windows], band: tuple[float, float], *, by_rules: bool) -> None:
    """Warn if a filter has weakened the band, or taken the movement that the rules read."""
    low, high = band
    lowest = low / _FILTER_CLEARANCE
    purpose = (
        f"tremor is measured in {low:g}–{high:g} Hz, and a filter weakens what is near its edge"
    )
    if by_rules:
        lowest = min(lowest, _SLOW_MOVEMENT_HZ)
        purpose += "; slower movement must also pass, to be told from tremor"
    slowest_rate = min(row.fs for row in rows)
    highest = min(_FILTER_CLEARANCE * high, _HIGHEST_PASSED * slowest_rate)
    warn_outside_pass_band(rows, (lowest, highest), purpose)
