"""From time-stamped samples to evenly sampled runs."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from .._dsp.spans import true_spans
from .._utils.checks import all_finite, check_positive
from .recovery import BATCH_SPACING, EVEN, Clock, Times, Values, recover_clock

# Dropped samples are interpolated where their neighbours are at most 50 ms apart: under a
# third of a cycle of rest tremor. Otherwise a lossy radio link would leave no whole window.
_LONGEST_BRIDGE = 0.052
_RATE_AGREEMENT = 0.02
_COMMON_RATES = np.array(
    [12.5, 20, 25, 30, 31.25, 32, 40, 50, 60, 62.5, 64, 80, 100, 120, 128, 200, 250, 256, 400, 500]
)
_CHUNK = 2**15
_SPLINE_MARGIN = 32
_WORTH_COMPILING = 1_000_000


class Sampled(NamedTuple):
    """Even samples (n_channels, n_samples), with runs as a Recording has them."""

    data: Values
    fs: float
    runs: NDArray[np.float64]
    notes: list[str]


def regularize(
    stamps: NDArray[Any],
    values: Values,
    fs: float | None = None,
    *,
    tick: float = 1.0,
    origin: float = 0,
    keep_gaps: bool = False,
) -> Sampled:
    """Put ``values`` (n_channels, n_samples) on an even grid, with gaps where data lack.

    A sample's time is ``(stamp - origin) * tick`` seconds; a missing stamp is NaN. With
    ``keep_gaps``, even stamps have no hole bridged. Values at even stamps are not copied.
    """
    if fs is not None:
        check_positive("fs, the sampling rate in Hz,", fs)
    if len(stamps) < 2:
        raise ValueError("There are fewer than two samples.")
    if even := _find_even_runs(stamps, tick, keep_gaps):
        firsts, step, error = even
        longest_run = np.diff(firsts, append=len(stamps)).max()
        rate = _choose_rate(step, error, fs)
        if abs(rate * step - 1) <= max(error, EVEN / longest_run):
            starts = (stamps[firsts] - origin) * tick
            notes = _gap_notes(firsts, starts, rate)
            return _cut_missing(Sampled(values, rate, np.column_stack([firsts, starts]), notes))
    notes = []
    times = np.subtract(stamps, origin, dtype=np.float64 if stamps.dtype.kind == "f" else None)
    times, values = _place_unstamped(times * tick, values)
    coarsest = 0.0
    if stamps.dtype.kind == "f":
        coarsest = np.spacing(np.max(stamps, where=np.isfinite(stamps), initial=0)) * tick
    return _resample(recover_clock(times, values, notes, float(coarsest)), fs, notes)


def without_stamps(values: Values, fs: float) -> Sampled:
    """Take ``values`` as sampled at ``fs``, with gaps at missing cells."""
    check_positive("fs, the sampling rate in Hz,", fs)
    return _cut_missing(Sampled(values, float(fs), np.zeros((1, 2)), []))


def typical_step(stamps: NDArray[Any]) -> float:
    """Return the rough time between samples, whatever the stamps' order, ties and gaps."""
    head = stamps[:20_000].astype(np.float64)
    distinct, counts = np.unique(head[np.isfinite(head)], return_counts=True)
    if len(distinct) < 2:
        return math.nan
    steps = np.diff(distinct)
    # The mean suits batches, and the cap keeps pauses out of it.
    return float(steps[steps <= 3 * np.quantile(steps, 0.995, method="lower")].mean()) / float(
        counts.mean()
    )


def align(base: Sampled, others: Sequence[Sampled]) -> Sampled:
    """Stack other sensors under ``base``, on its grid, over the time that all of them cover."""
    if all(_same_grid(base, other) for other in others):
        return base._replace(data=np.vstack([base.data, *(other.data for other in others)]))
    times = _sample_times(base)
    covered = np.ones(len(times), dtype=bool)
    rows = [base.data]
    for other in others:
        rows.append(np.zeros((len(other.data), len(times)), dtype=other.data.dtype))
        own_times, reached, slack = _sample_times(other), np.zeros_like(covered), EVEN / base.fs
        for first, stop in _bounds(other):
            span = slice(
                *np.searchsorted(times, [own_times[first] - slack, own_times[stop - 1] + slack])
            )
            rows[-1][:, span] = _spline(
                own_times[first:stop], other.data[:, first:stop], times[span], other.fs
            )
            reached[span] = True
        covered &= reached
    if covered.sum() < 2:
        raise ValueError("The sensors share no stretch of time. Read them one by one.")
    return _keep(base._replace(data=np.vstack(rows)), covered)


def between(sampled: Sampled, start: float, stop: float) -> Sampled:
    """Keep the samples from ``start`` until just before ``stop``, in seconds."""
    times = _sample_times(sampled) + EVEN / sampled.fs
    if (kept := (times >= start) & (times < stop)).sum() < 2:
        raise ValueError("There are fewer than two samples in that time.")
    return _keep(sampled, kept)


def _same_grid(one: Sampled, other: Sampled) -> bool:
    same_size = one.fs == other.fs and one.data.shape[1] == other.data.shape[1]
    return same_size and np.array_equal(one.runs, other.runs)


def _bounds(sampled: Sampled) -> list[tuple[int, int]]:
    return list(itertools.pairwise([*sampled.runs[:, 0].astype(int), sampled.data.shape[1]]))


def _sample_times(sampled: Sampled) -> Times:
    firsts, starts = sampled.runs.T
    lengths = np.diff(firsts, append=sampled.data.shape[1]).astype(int)
    return np.repeat(starts - firsts / sampled.fs, lengths) + np.arange(lengths.sum()) / sampled.fs


def _find_even_runs(
    stamps: NDArray[Any], tick: float, keep_gaps: bool
) -> tuple[NDArray[np.intp], float, float] | None:
    """Return each run's first sample, the step and its relative error, if no repair is due."""
    with np.errstate(invalid="ignore"):
        usual = float(np.median(np.diff(stamps[:1025])))
        if not 0 < usual < math.inf:
            return None
        shortest_gap = max(1.4 * usual, 0 if keep_gaps else _LONGEST_BRIDGE / tick)
        found = [np.zeros(1, dtype=np.intp)]
        for begin in range(0, len(stamps) - 1, _CHUNK):
            steps = np.diff(stamps[begin : begin + _CHUNK + 1])
            if not steps.min() >= (1 - EVEN) * usual:
                return None
            if (longest := steps.max()) > (1 + EVEN) * usual:
                long = np.flatnonzero(steps > (1 + EVEN) * usual)
                if steps[long].min() < shortest_gap or longest == math.inf:
                    return None
                found.append(begin + 1 + long)
    firsts = np.concatenate(found)
    # So many pauses are rather rounding, or the waits between quickly stamped batches.
    maybe_batches = usual * tick <= BATCH_SPACING and not keep_gaps
    if len(firsts) > (4 if maybe_batches else max(4, len(stamps) / 10)):
        return None
    lasts = np.append(firsts[1:], len(stamps)) - 1
    step = float((stamps[lasts] - stamps[firsts]).sum(dtype=np.float64) / (lasts - firsts).sum())
    # Steps are alike, so drift builds slowly and a sparse look finds it.
    probes = np.append(np.arange(0, len(stamps), 1 + min(126, len(stamps) // 1000)), lasts)
    heads = firsts[np.searchsorted(firsts, probes, side="right") - 1]
    stray = float(np.abs(stamps[probes] - stamps[heads] - step * (probes - heads)).max())
    if stray > EVEN * step:
        return None
    return firsts, step * tick, 2 * stray / (step * (lasts - firsts).max()) + 1e-14


def _choose_rate(step: float, error: float, fs: float | None) -> float:
    """Return ``fs`` if it agrees with the stamps, or else the plainest rate that they allow."""
    if fs is None:
        rates = (float(f"{1 / step:.{digits}g}") for digits in range(1, 16))
        return next((rate for rate in rates if abs(rate * step - 1) <= error), 1 / step)
    if abs(fs * step - 1) > _RATE_AGREEMENT:
        raise ValueError(
            f"fs={fs:g} disagrees with the time stamps, which give {1 / step:.4g} Hz. Leave fs "
            "out, and use a Resampler if you want another rate."
        )
    return float(fs)


def _place_unstamped(times: Times, values: Values) -> tuple[Times, Values]:
    """Give rows without a stamp a place between their neighbours, as missing samples."""
    stamped = np.isfinite(times)
    if stamped.all():
        return times, values
    if stamped.sum() < 2:
        raise ValueError("Fewer than two rows have a time stamp.")
    known, rows = np.flatnonzero(stamped), np.arange(len(times))
    step = typical_step(times)
    beyond = np.minimum(rows - known[0], 0) + np.maximum(rows - known[-1], 0)
    keep = stamped | np.isfinite(values).any(axis=0)
    times = np.interp(rows, known, times[known]) + np.nan_to_num(step) * beyond
    return times[keep], np.where(stamped, values, np.nan)[:, keep]


def _complete_rows(values: Values, notes: list[str]) -> NDArray[np.bool_] | None:
    if all_finite(values):
        return None
    complete = np.asarray(np.isfinite(values).all(axis=0))
    if complete.sum() < 2:
        raise ValueError("Fewer than two rows have a number in every column.")
    notes.append(f"Rows with a missing cell were left as gaps ({(~complete).sum()}).")
    return complete


def _cut_missing(sampled: Sampled) -> Sampled:
    complete = _complete_rows(sampled.data, sampled.notes)
    return sampled if complete is None else _keep(sampled, complete)


def _keep(sampled: Sampled, kept: NDArray[np.bool_]) -> Sampled:
    """Remove samples from an even grid, starting a run after each removal."""
    old_firsts, old_starts = sampled.runs[:, 0].astype(np.intp), sampled.runs[:, 1]
    spans = true_spans(kept)
    heads = np.union1d(spans[:, 0], old_firsts[kept[old_firsts]])
    run = np.searchsorted(old_firsts, heads, side="right") - 1
    span = np.searchsorted(spans[:, 0], heads, side="right") - 1
    firsts = np.append(0, np.cumsum(np.diff(spans)))[span] + heads - spans[span, 0]
    starts = old_starts[run] + (heads - old_firsts[run]) / sampled.fs
    data = np.compress(kept, sampled.data, axis=1)
    return sampled._replace(data=data, runs=np.column_stack([firsts, starts]))


def _gap_notes(firsts: NDArray[Any], starts: Times, rate: float) -> list[str]:
    if len(firsts) == 1:
        return []
    seconds = starts[-1] - starts[0] - firsts[-1] / rate
    return [f"Pauses were left as gaps ({len(firsts) - 1}, {seconds:.6g} s in all)."]


def _resample(clock: Clock, fs: float | None, notes: list[str]) -> Sampled:
    times, values, step = clock.times, clock.values, clock.step
    steps = np.diff(times)
    breaks = steps > max(clock.longest, _LONGEST_BRIDGE)
    bridged = (steps > clock.longest) & ~breaks
    if breaks.any():
        seconds = (steps[breaks] - step).sum()
        notes.append(f"Pauses were left as gaps ({breaks.sum()}, {seconds:.6g} s in all).")
    if bridged.any():
        notes.append(
            f"Holes of up to 50 ms, as dropped packets leave, were interpolated "
            f"({bridged.sum()}, {(steps[bridged] - step).sum():.3g} s in all)."
        )
    opens = np.append(True, breaks)
    if (complete := _complete_rows(values, notes)) is not None:
        opens[1:] |= ~complete[:-1]
        times, values, opens = times[complete], values[:, complete], opens[complete]
        opens[0] = True
    bounds = list(itertools.pairwise([*np.flatnonzero(opens), len(times)]))

    rate = _choose_rate(step, clock.error, fs)
    plain = steps[steps <= clock.longest]
    jittery = plain.size > 0 and np.ptp(plain) > EVEN * step / 100
    if jittery and fs is None:
        # Any rate will do for resampling, and a round one lets a device's recordings mix.
        nearest = _COMMON_RATES[np.abs(_COMMON_RATES * step - 1).argmin()]
        rate = float(nearest) if abs(nearest * step - 1) < 0.015 else float(f"{1 / step:.3g}")
    on_grid = not jittery and abs(rate * step - 1) <= max(clock.error, EVEN / len(times))
    if not on_grid:
        kind = "Uneven samples" if jittery else "Samples"
        notes.append(f"{kind} at {1 / step:.5g} Hz were resampled to {rate:g} Hz by a spline.")
    spacing = step if on_grid else 1 / rate

    pieces = []
    for first, stop in bounds:
        own, piece = times[first:stop], values[:, first:stop]
        count = int((own[-1] - own[0]) / spacing + (0.5 if on_grid else 0.25)) + 1
        if not on_grid or count != len(own):
            piece = _spline(own, piece, own[0] + spacing * np.arange(count), rate)
        pieces.append(piece)
    firsts = np.cumsum([0] + [piece.shape[1] for piece in pieces[:-1]])
    starts = times[opens]
    # Rounding a rate must not push the end of a run past the start of the next.
    offsets = firsts / rate
    starts = np.maximum(starts, np.maximum.accumulate(starts - offsets) + offsets)
    data = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
    return Sampled(data, rate, np.column_stack([firsts, starts]), notes)


def _spline(times: Times, values: Values, grid: Times, rate: float) -> Values:
    """Interpolate, a piece at a time; straight lines would lose 18% of 12 Hz at 50 Hz."""
    # At low rates tremor nears the Nyquist frequency, where a cubic dulls it too.
    degree = max(own for own in (0, 1, 3, 5 if rate < 70 else 3) if own < len(times))
    result = np.empty((len(values), len(grid)), dtype=values.dtype)
    for begin in range(0, len(grid), _CHUNK):
        wanted = grid[begin : begin + _CHUNK]
        low, high = np.searchsorted(times, wanted[[0, -1]])
        near = slice(max(low - _SPLINE_MARGIN, 0), high + _SPLINE_MARGIN)
        out = result[:, begin : begin + _CHUNK]
        if degree == 3 and len(grid) > _WORTH_COMPILING:
            from .._dsp.spline import interpolate_cubic

            interpolate_cubic(times[near], values[:, near], wanted, out)
        else:
            spline = make_interp_spline(times[near], values[:, near].T, degree, check_finite=False)
            out[:] = spline(wanted).T
    return result
