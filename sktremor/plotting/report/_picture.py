"""The picture of one recording in the report: timeline, spectrogram and mean spectrum."""

import io
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._dsp.spans import true_spans
from ..._utils.aliases import Floats
from ...assessment import WindowTable
from ...core import Recording
from .._axes import BLUE, GREY, ORANGE, SKY, VERMILION
from .._channels import QUANTITIES, Quantity
from .._signals import Envelope, draw_envelope, draw_samples
from .._spectra import SILENCE, draw_colorbar, draw_power
from .._timeline import DAY, draw_time_axis, time_span
from ._sketch import Sketch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_COLUMNS = 700  # about one for each pixel
_LEVEL_SECONDS = 1800
FEWEST_SECONDS_SHOWN = 120  # of time judged, for a figure to stand for a longer period
_STRIP_HEIGHT = 0.14  # as a share of the timeline's


def lasts_days(recording: Recording) -> bool:
    """Tell whether a recording is so long that its samples would be drawn as a solid block."""
    begin, end = time_span(recording)
    return bool(end - begin > DAY)


def draw_recording(
    recording: Recording,
    sketch: Sketch,
    windows: WindowTable,
    band: tuple[float, float],
    counted_as: str,
) -> bytes:
    """Return a WebP image. ``counted_as`` names the time in which tremor is looked for."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11.4, 4.6))
    left = figure.add_gridspec(2, left=0.085, right=0.63, top=0.92, bottom=0.14, hspace=0.3)
    timeline, spectrogram = figure.add_subplot(left[0]), figure.add_subplot(left[1])
    spectrum = figure.add_axes((0.78, 0.14, 0.21, 0.78))
    quantity = QUANTITIES.get(sketch.sensor, Quantity("Signal", "SI units"))

    if lasts_days(recording) and sketch.sensor == "acc":
        _draw_level(timeline, windows)
    else:
        _draw_timeline(timeline, sketch, quantity)
    _draw_strip(timeline, windows, time_span(recording), counted_as)
    if len(sketch.spectra):
        _draw_spectrogram(spectrogram, sketch, time_span(recording), quantity)
        _draw_mean_spectra(spectrum, sketch, windows, band, counted_as)
        spectrum.set_ylabel(f"Power (dB re 1 ({quantity.unit})²/Hz)")
    for ax in (timeline, spectrogram):
        draw_time_axis(ax, recording)
        if len(recording.runs) > 1:
            # Beside long gaps, the first and last stretches could hide under the frame.
            begin, end = ax.get_xlim()
            ax.set_xlim(begin - (end - begin) / 100, end + (end - begin) / 100)
    timeline.set(xlabel="", xticklabels=[])
    titles = {timeline: "Timeline", spectrogram: "Spectrogram", spectrum: "Mean spectrum"}
    for ax, title in titles.items():
        ax.set_title(title, loc="left", y=1, fontsize=11, fontweight="bold")
    image = io.BytesIO()
    figure.savefig(image, format="webp", dpi=100, pil_kwargs={"quality": 85})
    return image.getvalue()


def _draw_timeline(ax: "Axes", sketch: Sketch, quantity: Quantity) -> None:
    """Draw each axis about its median, since gravity would dwarf a tremor."""
    edges, lowest, highest = sketch.envelope
    median = np.nanmedian((lowest + highest) / 2, axis=1, keepdims=True)
    if sketch.brief is None:
        draw_envelope(ax, Envelope(edges, lowest - median, highest - median), sketch.channels)
    else:
        data = sketch.brief.data[sketch.rows] - median
        draw_samples(ax, Recording(data, sketch.fs, sketch.channels, runs=sketch.brief.runs))
    ax.set_ylabel(f"{quantity.name}\n({quantity.unit})")


def _draw_level(ax: "Axes", windows: WindowTable) -> None:
    """Draw the tremor band's mean power in each half hour of the time judged."""
    judged = windows["rest"]
    power = pd.Series(10 ** (windows["level_db"][judged].astype(np.float64) / 10))
    half_hour = windows["start"][judged] // _LEVEL_SECONDS
    seconds = pd.Series(windows["seconds"][judged]).groupby(half_hour).sum()
    mean = power.groupby(half_hour).mean()[seconds > FEWEST_SECONDS_SHOWN]
    ax.plot((mean.index + 0.5) * _LEVEL_SECONDS, 10 * np.log10(mean), ".", color=BLUE, markersize=3)
    ax.set_ylabel("Mean power\n(dB)")


def _draw_strip(
    ax: "Axes", windows: WindowTable, span: tuple[float, float], counted_as: str
) -> None:
    """Draw the share of each column of time that was judged, and that has tremor; shade sleep."""
    edges = np.linspace(*span, _N_COLUMNS + 1)
    counted, floor = windows["rest"], 1 - _STRIP_HEIGHT
    middles = windows["start"] + windows.lengths[0] / 2
    if windows["asleep"].any():
        nights = middles[true_spans(windows["asleep"]) - [0, 1]]
        ax.broken_barh(
            [(begin, end - begin) for begin, end in nights.tolist()],
            (0, 1),
            transform=ax.get_xaxis_transform(),
            facecolor=GREY,
            alpha=0.25,
            zorder=-1,
            label="sleep",
        )
    layers = ((counted_as, counted, SKY), ("tremor", counted & windows["tremor"], ORANGE))
    for label, chosen, colour in layers:
        share = _share_of_columns(middles, windows["seconds"], chosen, edges)
        ax.fill_between(
            edges.repeat(2)[1:-1],
            floor,
            floor + _STRIP_HEIGHT * share.repeat(2),
            transform=ax.get_xaxis_transform(),
            color=colour,
            linewidth=0,
            label=label,
        )
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, bottom + (top - bottom) / floor)
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=6,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        handlelength=1,
        columnspacing=1,
    )


def _share_of_columns(
    middles: Floats, seconds: Floats, chosen: NDArray[np.bool_], edges: Floats
) -> Floats:
    """Return the share of each column's time that the chosen windows stand for."""
    # The chosen time up to an edge is that of the earlier windows, and part of the nearest.
    nearest = _nearest(middles, edges)
    so_far = np.cumsum(seconds * chosen)[nearest]
    beyond = (middles[nearest] + seconds[nearest] / 2 - edges).clip(0, seconds[nearest])
    return (np.diff(so_far - beyond * chosen[nearest]) / np.diff(edges)).clip(0, 1)


def _nearest(rising: Floats, times: Floats) -> NDArray[np.intp]:
    """Return the index of the value in ``rising`` that is nearest to each time."""
    after = rising.searchsorted(times).clip(max=len(rising) - 1)
    before = (after - 1).clip(min=0)
    return np.where(times - rising[before] < rising[after] - times, before, after)


def _draw_spectrogram(
    ax: "Axes", sketch: Sketch, span: tuple[float, float], quantity: Quantity
) -> None:
    begin, end = span
    hop_seconds = sketch.hop / sketch.fs
    # Columns of whole hops, centred on the first window, all hold equally many windows.
    width = hop_seconds * np.ceil((end - begin) / _N_COLUMNS / hop_seconds)
    left = sketch.middles[0] - hop_seconds / 2
    column = ((sketch.middles - left) // width).astype(np.intp)
    power = pd.DataFrame(sketch.spectra).groupby(column).mean().reindex(range(column[-1] + 1))
    image = draw_power(ax, power.to_numpy(), (left, left + len(power) * width), sketch.frequencies)
    draw_colorbar(ax, image, quantity.unit)


def mean_spectra(sketch: Sketch, windows: WindowTable) -> dict[str, Floats]:
    """Return the mean density of ``all`` time, the ``counted`` time, and that with ``tremor``."""
    half = windows.lengths[0] / 2
    nearest = _nearest(windows["start"], sketch.middles - half)
    was_assessed = np.abs(windows["start"][nearest] + half - sketch.middles) <= half
    counted = was_assessed & windows["rest"][nearest]
    tremor = counted & windows["tremor"][nearest]
    chosen = {"all": np.ones_like(counted), "counted": counted, "tremor": tremor}
    # Each is part of the one before. Where it is all of that, its name alone is kept.
    by_count = {mask.sum(): name for name, mask in chosen.items() if mask.any()}
    return {name: sketch.spectra[chosen[name]].mean(axis=0) for name in by_count.values()}


def _draw_mean_spectra(
    ax: "Axes", sketch: Sketch, windows: WindowTable, band: tuple[float, float], counted_as: str
) -> None:
    styles: dict[str, dict[str, Any]] = {
        "all": {"label": "all the time", "color": GREY, "linewidth": 3, "alpha": 0.5},
        "counted": {"label": counted_as, "color": BLUE, "linewidth": 2},
        "tremor": {"label": "tremor", "color": VERMILION, "linewidth": 1.5},
    }
    for name, density in mean_spectra(sketch, windows).items():
        decibels = 10 * np.log10(density[1:] + SILENCE)
        ax.plot(sketch.frequencies[1:], decibels, **styles[name])
    ax.axvspan(*band, color=ORANGE, alpha=0.15, linewidth=0, label="tremor band")
    bottom, top = ax.get_ylim()
    ax.set(xlim=(0, sketch.frequencies[-1]), xlabel="Frequency (Hz)")
    ax.set_ylim(bottom, top + (top - bottom) / 4)  # room for the legend
    ax.legend(loc="upper right", frameon=False, fontsize="small", handlelength=1, labelspacing=0.2)
