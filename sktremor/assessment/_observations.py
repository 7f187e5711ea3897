"""What is measured in each window, before anything is decided.

That is one spectrum for each sensor, the size of the tremor band, and a few facts from the
accelerometer's unfiltered samples. Sizes are RMS, in m/s² or rad/s.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._dsp.neighbours import Neighbours
from .._dsp.peaks import refine_peaks
from .._samples.channels import likeliest_site, parse_channel
from .._samples.limits import LOWEST_RATE
from .._utils.aliases import Floats
from .._utils.checks import abridge
from .._utils.messages import Advice, Message
from ..core import (
    KEPT_PER_SECOND,
    Recording,
    Windows,
    map_windows,
    object_if_scaled,
    run_beginnings,
    take_spectra,
    warn_outside_pass_band,
)

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Keys = NDArray[np.integer]  # the group, or the row of a table, that each window belongs to
Columns = dict[str, NDArray[Any]]  # each of its own type
_Row = TypeVar("_Row", Recording, Windows)

# A window's neighbours start within this many seconds of it.
CONTEXT_SECONDS = 5.2
# Movement and rest tremor lie below this frequency, and shares of power are shares of that range.
TOP_HZ = 10.0
# The spectrum goes this far past the band, for a peak's flank and the background around it.
_BEYOND_BAND_HZ = 3.0
PEAK_HALF_WIDTH_HZ = 0.5
# The taper spreads a peak over this many bins to each side.
SKIRT_BINS = 2
# Under this a sensor may show nothing but its own noise: 13 mg, and about 2 deg/s.
STILL = {"acc": 0.13, "gyro": 0.035}
# Far under the noise of any wearable, in either unit. No size is given as less.
SILENCE = 1e-4
# Keeps ratios and logarithms of silence finite.
TINY = 1e-24

_REFERENCE_ACCELERATION = 1e-6  # m/s², for decibels
_PEAK_TO_PEAK_PER_RMS = np.sqrt(8)
_SHORTEST_WINDOW = 1.5
# A filter weakens what lies near its edge, so the edge must be this factor beyond the band.
_FILTER_CLEARANCE = 1.25
# No filter is asked to pass more than this share of the sampling rate.
_HIGHEST_PASSED = 0.44
SLOW_MOVEMENT_HZ = 1.0
# In m/s²: 8 bits over ±4 g. A larger jump between repeated values is movement.
_COARSEST_STEP = 0.32
# A last bit that flickers on all three axes stays under this many steps.
_FLICKER_STEPS = 0.75
_BATCH_WINDOWS = 4096


# Which recordings can be measured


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
        site = likeliest_site(sites)
        remedy = Advice(
            f"Pass sensors={site!r} for a file, or choose it first with ChannelSelector({site!r}).",
            f"Pass --channels {site}.",
        )
        fact = f"it has several body sites, {abridge(sites)}, and tremor is measured at one. "
        raise ValueError(Message(fact, remedy))
    if any(parts[i].axis == "norm" for i in inertial):
        raise ValueError(
            "a vector magnitude doubles a tremor's frequency and changes its amplitude. "
            "Pass the axes themselves, without VectorMagnitude."
        )
    sensors: dict[str, slice | list[int]] = {}
    for sensor in dict.fromkeys(parts[i].sensor for i in inertial):
        rows = [i for i in inertial if parts[i].sensor == sensor]
        are_adjacent = rows[-1] - rows[0] < len(rows)
        sensors[sensor] = slice(rows[0], rows[-1] + 1) if are_adjacent else rows
    return sensors


def check_measurable(row: Recording | Windows) -> None:
    """Raise unless tremor can be measured, in physical units, in this row."""
    inertial_sensors(row.channels)
    object_if_scaled(
        row,
        "so its amplitude is unknown. Put the SignalScaler inside the detector, or leave it out.",
    )
    if row.fs < LOWEST_RATE:
        raise ValueError(
            f"its sampling rate, {row.fs:g} Hz, is too low for tremor. Record at 20 Hz or more."
        )
    if isinstance(row, Windows) and row.length < _SHORTEST_WINDOW:
        raise ValueError(
            f"windows of {row.length:g} s are too short to tell tremor from slow movement. "
            f"Use windows of {_SHORTEST_WINDOW:g} s or more."
        )


def one_of_each_sort(rows: Sequence[_Row]) -> list[tuple[int, _Row]]:
    """Return (position, row) for one row of each set of channels, rate, window and scaling."""
    firsts: dict[Hashable, tuple[int, _Row]] = {}
    for index, row in enumerate(rows):
        length = row.length if isinstance(row, Windows) else None
        sort = (row.channels, row.fs, length, row._scaled, row._scale_in_doubt)
        firsts.setdefault(sort, (index, row))
    return list(firsts.values())


def warn_of_filters(rows: Sequence[Windows], band: tuple[float, float], *, by_rules: bool) -> None:
    """Warn if a filter has weakened the band, or taken the movement that the rules read."""
    low, high = band
    lowest = low / _FILTER_CLEARANCE
    purpose = (
        f"tremor is measured in {low:g}–{high:g} Hz, and a filter weakens what is near its edge"
    )
    if by_rules:
        lowest = min(lowest, SLOW_MOVEMENT_HZ)
        purpose += "; slower movement must also pass, to be told from tremor"
    slowest_rate = min(row.fs for row in rows)
    highest = min(_FILTER_CLEARANCE * high, _HIGHEST_PASSED * slowest_rate)
    warn_outside_pass_band(rows, (lowest, highest), purpose)


# Spectra


class SensorSpectra(NamedTuple):
    """One sensor's windows."""

    name: str  # "acc" or "gyro"
    n_axes: int
    length: float  # of a window in seconds, which is also the number of bins per hertz
    power: Array  # (n_windows, n_bins): mean square, summed over the axes
    kurtosis: Array  # of the waveform: 1.5 for a sine, and more for jolts
    floor: Array  # the size that the sensor's last bit could make by itself

    def bins(self, low: float, high: float) -> slice:
        """Return the bins from ``low`` to ``high`` Hz, as far as there are any."""
        first, last = int(np.ceil(low * self.length - 1e-9)), int(high * self.length + 1e-9)
        return slice(first, min(last + 1, self.power.shape[1]))

    def nearest_bins(self, low: float, high: float) -> slice:
        """Return the bins at which a peak from ``low`` to ``high`` Hz may top out."""
        first, last = round(low * self.length), round(high * self.length)
        return slice(first, min(last + 1, self.power.shape[1]))

    def in_bins(self, hertz: float) -> int:
        """Return a width as a number of bins, at least one."""
        return max(1, round(hertz * self.length))

    def rms(self, low: float, high: float) -> Array:
        """Return each window's RMS from ``low`` to ``high`` Hz."""
        return np.sqrt(self.power[:, self.bins(low, high)].sum(axis=1))


class RawSummary(NamedTuple):
    """What the accelerometer showed in each window before any filter; NaN where that is lost."""

    gravity: Array  # the size of the mean, in m/s², from three axes only
    along_axis: Array  # the largest share of that size on one axis
    angle: Array  # of the third axis above the horizontal, in degrees
    repeats: Array  # the share of samples that equal the one before
    n_constant_axes: Array
    smallest_jump: Array  # between successive samples; inf if all repeat
    roughness: Array  # 1 for white noise, and near 0 for a smooth drift


class Observations(NamedTuple):
    """The windows of recordings that are alike, laid end to end."""

    sensors: dict[str, SensorSpectra]
    neighbours: Neighbours
    unfiltered: RawSummary
    may_idle: Mask  # whether values that stand still are the logger's idle sleep


def describe_in_batches(
    rows: Sequence[Windows], describe: Callable[[list[Windows]], Columns]
) -> Columns:
    """Return ``recording``, ``start`` and the columns of ``describe``, for every window.

    ``describe`` gets rows that are alike, so that it treats many short recordings as one array.
    """
    tables = []
    for indices in _batches_of_alike(rows):
        batch = [rows[index] for index in indices]
        recording = np.repeat(indices, [len(row) for row in batch])
        start = np.concatenate([row.start for row in batch])
        tables.append({"recording": recording, "start": start} | describe(batch))
    if len(tables) == 1:
        return tables[0]
    order = np.argsort(np.concatenate([table["recording"] for table in tables]), kind="stable")
    return {name: np.concatenate([table[name] for table in tables])[order] for name in tables[0]}


def _batches_of_alike(rows: Sequence[Windows]) -> Iterator[list[int]]:
    """Yield the positions of rows with the same channels, rate, window and unfiltered samples."""
    groups: dict[Hashable, list[int]] = {}
    for index, row in enumerate(rows):
        kept = row._unfiltered
        history = row.pass_band[0] > 0 if kept is None else (kept.channels, kept.fs)
        groups.setdefault((row.channels, row.fs, row.length, history), []).append(index)
    for indices in groups.values():
        batch = np.cumsum([len(rows[index]) for index in indices]) // _BATCH_WINDOWS
        for part in np.split(np.array(indices), np.flatnonzero(np.diff(batch)) + 1):
            yield part.tolist()


def observe(rows: Sequence[Windows], band_top: float, n_jobs: int | None) -> Observations:
    """Take the spectra of rows that are alike."""
    first, neighbours = rows[0], _find_neighbours(rows)
    unfiltered = _describe_unfiltered(rows)
    n_bins = int(max(TOP_HZ, band_top + _BEYOND_BAND_HZ) * first.length) + 1
    sensors = {}
    for name, axes in inertial_sensors(first.channels).items():
        power, kurtosis = take_spectra(rows, axes, n_bins, n_jobs)
        step = _sensor_step(unfiltered, neighbours) if name == "acc" else np.zeros(len(power))
        sensors[name] = SensorSpectra(
            name=name,
            n_axes=len(np.arange(len(first.channels))[axes]),
            length=first.length,
            power=np.asfortranarray(power),  # so that sums over bins are quick
            kurtosis=kurtosis,
            floor=np.maximum(_FLICKER_STEPS * step, SILENCE),
        )
    may_idle = np.repeat([row._idles for row in rows], [len(row) for row in rows])
    return Observations(sensors, neighbours, unfiltered, may_idle)


def _find_neighbours(rows: Sequence[Windows]) -> Neighbours:
    start = np.concatenate([row.start for row in rows])
    return Neighbours(start, run_beginnings(rows), CONTEXT_SECONDS)


# The unfiltered samples


def _describe_unfiltered(rows: Sequence[Windows]) -> RawSummary:
    """Describe a few samples of each window, from the signal itself or as a filter kept them."""
    first, kept = rows[0], rows[0]._unfiltered
    facts = np.full((sum(map(len, rows)), len(RawSummary._fields)), np.nan)
    axes = inertial_sensors(first.channels).get("acc")
    if axes is not None and kept is None and first.pass_band[0] == 0:
        stride = max(1, round(first.fs / KEPT_PER_SECOND))
        parts = map_windows(lambda values, *_: _describe_samples(values[:, axes, ::stride].T), rows)
        facts = np.concatenate(parts)
    elif axes is not None and kept is not None:
        names = np.array(first.channels)[axes].tolist()
        if set(names) <= set(kept.channels):
            covered, samples = _kept_samples(rows, [kept.channels.index(name) for name in names])
            facts[covered] = _describe_samples(samples)
    return RawSummary(*facts.T)


def _kept_samples(rows: Sequence[Windows], channels: list[int]) -> tuple[Mask, Floats]:
    """Return which windows have kept samples, and those, as (n_samples, n_axes, n_windows)."""
    kept = [row._unfiltered for row in rows if row._unfiltered is not None]
    length, spans, n_before = rows[0].length, [], 0
    edges = np.array([[0], [length]]) - 1e-6
    for row, part in zip(rows, kept, strict=True):
        spans.append(n_before + part.times.searchsorted(row.start + edges))
        n_before += len(part.times)
    first, stop = np.concatenate(spans, axis=1)
    n_samples = int(length * kept[0].fs)
    # Rounding can leave a window one sample short, and then its last one repeats.
    covered = stop - first >= n_samples - 1
    places = np.minimum(first + np.arange(n_samples)[:, None], stop - 1)[:, covered]
    samples = np.concatenate([part.samples for part in kept], axis=1)
    return covered, np.stack([samples[channel][places] for channel in channels], axis=1)


def _describe_samples(samples: Floats) -> Array:
    """Turn (n_samples, n_axes, n_windows) into a row of ``RawSummary`` for each window."""
    samples = samples.astype(np.float64, order="C")
    mean = samples.mean(axis=0)
    gravity = np.linalg.norm(mean, axis=0) if len(mean) == 3 else np.full(mean.shape[1], np.nan)
    squared_jumps = (np.diff(samples, axis=0) ** 2).sum(axis=1)
    repeated = squared_jumps == 0
    squared_deviations = ((samples - mean) ** 2).sum(axis=(0, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        facts = RawSummary(
            gravity=gravity,
            along_axis=np.abs(mean).max(axis=0) / gravity,
            angle=np.degrees(np.arcsin(np.clip(mean[-1] / gravity, -1, 1))),
            repeats=repeated.mean(axis=0),
            n_constant_axes=(samples == samples[0]).all(axis=0).sum(axis=0),
            smallest_jump=np.sqrt(np.where(repeated, np.inf, squared_jumps).min(axis=0)),
            # Von Neumann's ratio, halved.
            roughness=squared_jumps.sum(axis=0) / (2 * squared_deviations),
        )
    facts.roughness[repeated.all(axis=0)] = 1.0
    return np.column_stack(facts)


def _sensor_step(unfiltered: RawSummary, neighbours: Neighbours) -> Array:
    """Return the accelerometer's step: the smallest jump where values also repeat, else 0."""
    smallest = neighbours.min(unfiltered.smallest_jump)
    shows = neighbours.max(unfiltered.repeats > 0) & np.isfinite(smallest)
    return np.where(shows, np.minimum(smallest, _COARSEST_STEP), 0.0)


# Sizes


class Sizes(NamedTuple):
    """Each window's RMS by sensor, and its frequency in Hz."""

    rms: dict[str, Array]
    frequency: Array


def band_sizes(seen: Observations, band: tuple[float, float]) -> Sizes:
    """Return the RMS in the band, and the frequency of its highest peak."""
    rms, frequencies = {}, []
    for name, sensor in seen.sensors.items():
        inside, bins = sensor.bins(*band), np.arange(sensor.power.shape[1])
        if inside.stop <= inside.start:
            raise ValueError(f"the band {band} holds no frequency bin. Widen it, or the windows.")
        peaks = inside.start + sensor.power[:, inside].argmax(axis=1)
        in_band = (bins >= inside.start) & (bins < inside.stop)
        # Row k marks the bins that count for a peak at k: one at an edge is counted whole.
        counted = in_band | (np.abs(bins - bins[:, None]) <= SKIRT_BINS)
        rms[name] = np.sqrt(np.einsum("wb,wb->w", sensor.power, counted[peaks]))
        frequencies.append(refine_peaks(sensor.power, peaks) / sensor.length)
    # With both sensors, the frequency comes from the one that is further above its noise.
    clearer = np.argmax([size / STILL[name] for name, size in rms.items()], axis=0)
    return Sizes(rms, np.choose(clearer, frequencies))


def size_columns(sizes: Sizes, level: Array | None) -> Columns:
    """Return each window's sizes in the units that are reported; NaN without the sensor."""
    absent = np.full(len(sizes.frequency), np.nan)
    omega = 2 * np.pi * sizes.frequency + TINY
    columns = {
        "amplitude_db": _decibels(sizes.rms.get("acc", absent)),
        "frequency_hz": sizes.frequency,
        "rotation_deg": np.degrees(_PEAK_TO_PEAK_PER_RMS * sizes.rms.get("gyro", absent) / omega),
        "level_db": _decibels(absent if level is None else level),
    }
    return {name: values.astype(np.float32) for name, values in columns.items()}


def displacement_cm(amplitude_db: Floats, frequency_hz: Floats) -> Floats:
    """Return the peak-to-peak displacement of a sine with this acceleration and frequency."""
    rms = _REFERENCE_ACCELERATION * 10 ** (amplitude_db / 20)
    return 100 * float(_PEAK_TO_PEAK_PER_RMS) * rms / (2 * np.pi * frequency_hz) ** 2


def _decibels(rms: Array) -> Array:
    return 20 * np.log10(np.maximum(rms, SILENCE) / _REFERENCE_ACCELERATION)
