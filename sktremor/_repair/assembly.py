"""The assembly that every file, DataFrame and array goes through: raw rows in, even SI out.

Sensors that share a clock form a ``SensorGroup``. Each group's rows are converted to SI, cut
into pages, checked and repaired. Slower groups are then put on the grid of the fastest, and the
log says what that cost each sensor.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _samples
from .._clock import EVEN, Log, TableClock
from .._samples.blocks import Block, cut_with_margins, join_blocks, keep_samples, slice_samples
from .._samples.channels import Sensor, sensor_rows, to_si
from .._utils.checks import abridge
from .._utils.messages import Advice, Message, Option
from .repair import Repair, complete_rows, interpolate
from .sensor_checks import SensorChecks

# A sensor slower than this misses part of the tremor band, whatever it is resampled to.
_LOWEST_FULL_RATE = 24.0
_SAME_RATE = 0.97
_RATE_AGREEMENT = 0.02
# So many samples beyond a block leave its spline as it is in the whole.
_SPLINE_MARGIN = 64
# Sensors never start and stop at the same instant, so a loss of under a second goes unsaid. A
# longer one is noted, and warned of if it is this share of a sensor's data or this many seconds.
_NOTED_LOSS, _WARNED_SHARE, _WARNED_LOSS = 1.0, 0.05, 30.0
# A sensor has rows of its own if it fills under this share of those that any sensor fills.
_SPARSE = 0.7
_ROWS_FOR_SPARSE = 5000


class SensorGroup(NamedTuple):
    """Sensors that are sampled together, and their raw rows in the table's units."""

    sensors: Sequence[Sensor]
    channels: Sequence[str]  # of all the sensors in turn, as in the blocks
    blocks: Iterable[Block]
    rough_rate: float
    clock: TableClock | None = None  # what the stamps mean; without it, rough_rate is the rate
    start: pd.Timestamp | None = None  # the clock time at 0 s


def find_sparse(sensors: Sequence[NDArray[np.floating]]) -> list[bool]:
    """Tell for each sensor whether it fills so few of the shared rows that it has its own rate.

    ``sensors`` has each one's values, of shape (n_axes, n_rows).
    """
    filled = np.array([np.isfinite(axes[:, :_ROWS_FOR_SPARSE]).all(axis=0) for axes in sensors])
    return list(filled.mean(axis=1) < _SPARSE * filled.any(axis=0).mean())


def assemble(
    groups: Sequence[SensorGroup],
    channels: Sequence[str],
    log: Log,
    *,
    fs: float | None = None,
    whole: bool = False,
    keep_gaps: bool = False,
    check: bool = True,
    remedy: str | None = None,
) -> Iterator[Block]:
    """Yield even blocks in SI with these channels; ``log`` is complete after the last.

    Time counts on the first group's clock. ``fs`` must agree with the fastest group's stamps.
    With ``whole``, all rows are one page; without it, ``StartOver`` may be raised. With
    ``keep_gaps``, even stamps have no hole bridged. ``check`` turns the physical checks on.
    ``remedy`` tells the user how to choose a sensor, ``{!r}``, that lost data to another, where
    there is no ``sensors=`` to do it with.
    """
    fastest = _fastest(groups)
    intakes = []
    for at, (group, lag) in enumerate(zip(groups, _lags(groups), strict=True)):
        told_rate = fs if at == fastest else None
        repair = _repair_for(group, told_rate, keep_gaps)
        label = f"{_names(group.sensors).capitalize()}: " if len(groups) > 1 else ""
        intakes.append(_Intake(group, repair, lag, label, check))
    intakes.insert(0, intakes.pop(fastest))

    series = [intake.blocks(log, whole) for intake in intakes]
    stacked = [channel for intake in intakes for channel in intake.group.channels]
    order = [stacked.index(channel) for channel in channels]
    blocks = series[0] if len(series) == 1 else _on_one_grid(intakes, series, log)
    seconds_kept = 0.0
    for block in blocks:
        seconds_kept += block.n_samples / block.fs
        if stacked != list(channels):
            block = block._replace(data=block.data[order])
        yield block
    seconds = [pair for intake in intakes for pair in intake.seconds()]
    _report_losses(seconds, seconds_kept, remedy, log)


def _fastest(groups: Sequence[SensorGroup]) -> int:
    """Return the position of the first group with the highest rate; a magnetometer's is none."""
    rates = [0 if group.sensors[0].kind == "mag" else group.rough_rate for group in groups]
    return next(at for at, rate in enumerate(rates) if rate >= _SAME_RATE * max(rates))


def _repair_for(group: SensorGroup, fs: float | None, keep_gaps: bool) -> Repair:
    if group.clock is not None:
        return Repair(fs, group.clock.tick, group.clock.origin, keep_gaps)
    if fs and abs(fs / group.rough_rate - 1) > _RATE_AGREEMENT:
        given = Advice(f"fs={fs:g}", f"--fs {fs:g}")
        raise ValueError(
            Message(given, f" disagrees with the {group.rough_rate:g} Hz that it states.")
        )
    return Repair(fs or group.rough_rate)


def _lags(groups: Sequence[SensorGroup]) -> list[float]:
    """Return how many seconds after the first group's 0 s each group's own 0 s comes."""
    starts = [group.start for group in groups if group.start is not None]
    if len(starts) == len(groups) and len({start.tz is None for start in starts}) == 1:
        return [(start - starts[0]).total_seconds() for start in starts]
    if starts:
        raise ValueError("Only some of the sensors have clock times. Read them one by one.")
    origins = [group.clock.origin * group.clock.tick if group.clock else 0.0 for group in groups]
    return [float(origin - origins[0]) for origin in origins]


class _Intake:
    """Converts, checks and repairs one group's rows, and counts how much each sensor has."""

    def __init__(
        self, group: SensorGroup, repair: Repair, lag: float, label: str, check: bool
    ) -> None:
        self.group, self._repair, self._lag, self._label = group, repair, lag, label
        self._rows = sensor_rows(group.sensors)
        self._checks = {
            at: SensorChecks(sensor, self._rows[at])
            for at, sensor in enumerate(group.sensors)
            if check and sensor.kind in ("acc", "gyro")
        }
        # For each sensor, the rows in which it has data and another of the group has none.
        self._n_unshared = np.zeros(len(group.sensors))
        # And the rows in which only some of its axes have data.
        self._n_partial = np.zeros(len(group.sensors))

    def blocks(self, log: Log, whole: bool) -> Iterator[Block]:
        """Yield the repaired pages, and then write the log."""
        first_length = _samples.blocks.first_page_rows(whole)
        length = min(_samples.blocks.PAGE_ROWS, first_length)
        in_si = (
            block._replace(data=to_si(self.group.sensors, block.data))
            for block in self.group.blocks
        )
        for page in cut_with_margins(in_si, length, _samples.blocks.MARGIN_ROWS, first_length):
            block = self._repair.repair(self._without_lost_rows(page))
            if block.n_samples:
                yield block._replace(runs=block.runs + np.array([0, self._lag]))
        if self._repair.n_samples < 2:
            raise ValueError(
                f"Fewer than two rows have a number in all of {abridge(self.group.channels)}. "
                "Leave out the columns that are empty."
            )
        every = self._checks.values()
        accelerometers = {one.sensor.site: one for one in every if one.sensor.kind == "acc"}
        for checks in every:
            checks.report(self._repair.rate, accelerometers.get(checks.sensor.site), log)
        self._repair.report(log, self._label)
        for (sensor, has), n_rows in zip(self.seconds(), self._n_partial, strict=True):
            if _is_much(dropped := n_rows / self._repair.rate, has + dropped):
                log.warn(
                    f"Of the {sensor.name}'s {round(has + dropped, 1):.10g} s, "
                    f"{round(dropped, 1):.10g} s were dropped, because some of its columns are "
                    "empty then. To keep them, read only the columns that are complete."
                )

    def seconds(self) -> list[tuple[Sensor, float]]:
        """Return each sensor with the seconds of data that it has, once all are read."""
        n_samples = self._repair.n_samples + self._n_unshared
        return list(zip(self.group.sensors, (n_samples / self._repair.rate).tolist(), strict=True))

    def _without_lost_rows(self, page: Block) -> Block:
        """Run the physical checks, and make NaN of the rows that hold no measurement."""
        body, stamps = page._body, page._stamps
        rate = self.group.rough_rate
        found = {at: checks.screen(page, rate) for at, checks in self._checks.items()}
        lost = np.unique(np.concatenate([np.empty(0, dtype=np.intp), *found.values()]))
        if lost.size or complete_rows(page.data) is not None:
            self._count_dropped(page, found)
        if not lost.size:
            return page
        data = page.data.copy()
        data[:, lost] = np.nan
        # A row that is zeros throughout has no stamp either.
        if stamps is not None and (blank := lost[stamps[lost] == 0]).any():
            stamps = stamps.astype(np.float64)
            stamps[blank] = np.nan
        self._repair.explain_missing(np.count_nonzero((lost >= body.start) & (lost < body.stop)))
        return page._replace(data=data, _stamps=stamps)

    def _count_dropped(self, page: Block, lost: dict[int, NDArray[np.intp]]) -> None:
        """Count the data that go with a page's incomplete rows; ``lost`` rows are by sensor."""
        filled = [np.isfinite(page.data[rows]) for rows in self._rows]
        usable = np.array([axes.all(axis=0) for axes in filled])
        is_partial = np.array([axes.any(axis=0) for axes in filled]) & ~usable
        for at, rows in lost.items():
            usable[at, rows] = False
        is_on = np.array([page.data[rows].any(axis=0) for rows in self._rows])
        self._n_unshared += (usable & is_on & ~usable.all(axis=0))[:, page._body].sum(axis=1)
        self._n_partial += is_partial[:, page._body].sum(axis=1)


def _is_much(dropped: float, has: float) -> bool:
    """Tell whether dropping some of a sensor's seconds deserves a warning."""
    return dropped >= max(_NOTED_LOSS, min(_WARNED_LOSS, _WARNED_SHARE * has))


def _on_one_grid(
    intakes: list[_Intake], series: list[Iterator[Block]], log: Log
) -> Iterator[Block]:
    """Stack the other groups under each block of the first, over the time that all cover."""
    base = next(series[0])
    followers = [_Follower(blocks) for blocks in series[1:]]
    log.note(f"The sensors were aligned at {base.fs:g} Hz, over the time that all cover.")
    for intake, follower in zip(intakes[1:], followers, strict=True):
        sensor, rate = intake.group.sensors[0], follower.held.fs
        text = f"The {sensor.name} was sampled at only {rate:g} Hz"
        if rate < min(_LOWEST_FULL_RATE, _SAME_RATE * base.fs) and sensor.kind != "mag":
            log.warn(f"{text}, so it shows no tremor above {rate / 2:g} Hz.")
        elif rate < _SAME_RATE * base.fs:
            log.note(f"{text}.")
    n_shared = 0
    for base in itertools.chain([base], series[0]):  # noqa: B020
        if (block := _align(base, [follower.around(base) for follower in followers])).n_samples:
            n_shared += block.n_samples
            yield block
    for _ in itertools.chain(*series[1:]):
        pass  # to the end, so that their checks and counts are complete
    if n_shared < 2:
        raise ValueError("The sensors share no stretch of time. Read them one by one.")


class _Follower:
    """Reads a slower group just far enough ahead, and forgets what lies behind."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._blocks = blocks
        self.held = next(blocks)

    def around(self, base: Block) -> Block:
        """Return the samples that cover a block of the fastest group, with a margin."""
        margin = _SPLINE_MARGIN / self.held.fs
        begin, end = base.runs[0, 1] - margin, base._end + margin
        parts = [self.held]
        while parts[-1]._end < end and (following := next(self._blocks, None)) is not None:
            parts = [*(part for part in parts if part._end >= begin), following]
        held = join_blocks(parts)
        first, stop = np.searchsorted(held.times, [begin, end]).tolist()
        first = min(first, held.n_samples - 1)
        self.held = slice_samples(held, first)
        return slice_samples(held, first, max(stop, first + 1))


def _align(base: Block, others: Sequence[Block]) -> Block:
    """Stack other blocks under ``base``, on its grid, and keep the samples that all cover."""
    times, slack = base.times, EVEN / base.fs
    covered, rows = np.ones(len(times), dtype=bool), [base.data]
    for other in others:
        if (other.fs, other.n_samples) == (base.fs, len(times)) and np.array_equal(
            other.runs, base.runs
        ):
            rows.append(other.data)
            continue
        moved = np.zeros((len(other.data), len(times)), dtype=other.data.dtype)
        other_times, reached = other.times, np.zeros_like(covered)
        is_long = len(times) > _samples.blocks.FIRST_PAGE_ROWS
        for first, stop, _ in other._run_bounds():
            run_times, values = other_times[first:stop], other.data[:, first:stop]
            span = slice(*np.searchsorted(times, [run_times[0] - slack, run_times[-1] + slack]))
            interpolate(run_times, values, times[span], other.fs, moved[:, span], is_long)
            reached[span] = True
        rows.append(moved)
        covered &= reached
    stacked = base._replace(data=np.vstack(rows))
    return stacked if covered.all() else keep_samples(stacked, covered)


def _report_losses(
    seconds: list[tuple[Sensor, float]], kept: float, remedy: str | None, log: Log
) -> None:
    """Say how much of each sensor was dropped because another had no data at that time."""
    alike: dict[tuple[str, float], list[Sensor]] = {}
    for sensor, has in seconds:
        if has - kept >= _NOTED_LOSS and sensor.kind:
            alike.setdefault((sensor.site, round(has, 1)), []).append(sensor)
    for (_, has), sensors in alike.items():
        others = {sensor: n for sensor, n in seconds if sensor not in sensors}
        if not others:
            continue
        shortest, dropped = min(others, key=lambda sensor: others[sensor]), has - kept
        choice = _key_for(sensors, list(others))
        if remedy is None:
            advice = Message("read only ", Option("sensors", choice))
        else:
            advice = Message(remedy.format(choice))
        finding = (
            f"Of the {_names(sensors)}'s {has:.10g} s, {round(dropped, 1):.10g} s were dropped, "
            f"because another sensor has no data then (the {shortest.name} has "
            f"{round(others[shortest], 1):.10g} s)."
        )
        matters = _is_much(dropped, has) and any(sensor.kind != "mag" for sensor in sensors)
        tell = log.warn if matters else log.note
        tell(Message(finding, " To keep them, ", advice, "."))


def _key_for(sensors: list[Sensor], others: list[Sensor]) -> str | list[str]:
    """Return the ``sensors=`` that chooses some sensors of one site, and none of the others."""
    site = sensors[0].site
    if site and all(other.site != site for other in others):
        return site
    keys = ["_".join(filter(None, [site, sensor.kind])) for sensor in sensors]
    return keys[0] if len(keys) == 1 else keys


def _names(sensors: Sequence[Sensor]) -> str:
    """Name sensors for a message, with a site that they share said once."""
    if len({sensor.site for sensor in sensors}) == 1:
        sensors = [sensors[0], *(sensor._replace(site="") for sensor in sensors[1:])]
    return " and ".join(dict.fromkeys(sensor.name for sensor in sensors))
