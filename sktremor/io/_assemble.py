"""From streams to one Recording: one sensor of a kind at each site, in SI, on one clock."""

import dataclasses

import numpy as np
import pandas as pd

from .._clock.runs import Sampled, align, regularize, typical_step, without_stamps
from .._utils.checks import abridge
from ..core import SENSORS, Recording, parse_unit, read_only
from ._options import Options
from ._streams import Log, Stream
from ._units import SENSOR_NAMES, check_range, find_unit, steady_levels

# A sensor slower than this misses part of the tremor band, whatever it is resampled to.
_LOWEST_FULL_RATE = 24.0


def assemble(streams: list[Stream], name: str, options: Options, log: Log) -> Recording:
    """Return the recording that the streams make up."""
    kept = []
    for stream in _choose(streams, log):
        if unit := find_unit(stream, _rough_rate(stream, options), options, log):
            factor = parse_unit(unit)[1]
            check_range(stream, factor, log)
            if factor != 1:
                stream.values *= factor
            kept.append(stream)
    if not kept:
        raise ValueError(
            "It holds only a magnetometer of unknown unit. Pass units='uT' or units='gauss'."
        )
    several = any(
        len({own.header.site for own in kept if own.header.kind == kind}) > 1 for kind in SENSORS
    )
    sites = list(dict.fromkeys(own.header.site if several else "" for own in kept))
    kept.sort(key=lambda own: (several and sites.index(own.header.site), _order(own)))
    for stream in kept:
        if len(stream.axes) < 3:
            log.warn(
                f"The {SENSOR_NAMES[stream.header.kind]} has only {' and '.join(stream.axes)}, "
                "so movement along other axes is missed."
            )
    sampled, start = _on_one_clock(kept, options, log)
    if not 1 <= sampled.fs <= 10_000:
        log.warn(f"The rate comes out as {sampled.fs:g} Hz. If that is wrong, pass time_unit=.")
    if start is not None and str(start.tz) == "UTC" and options.timezone is None:
        log.notes.append("Clock times are in UTC; pass timezone= for local time.")
    channels = [
        "_".join(filter(None, [own.header.site if several else "", own.header.kind, axis]))
        for own in kept
        for axis in own.axes
    ]
    notes = [note for own in kept for note in own.notes] + log.notes
    return Recording(
        read_only(sampled.data),
        sampled.fs,
        channels,
        runs=sampled.runs,
        name=name,
        start_time=start,
        notes=list(dict.fromkeys(notes)),
    )


def _order(stream: Stream) -> int:
    return SENSORS.index(stream.header.kind)


def _rough_rate(stream: Stream, options: Options) -> float:
    if stream.stamps is None:
        if (rate := options.fs or stream.fs) is None:
            raise ValueError("It has no time stamps and states no rate. Pass fs=, or time=.")
        return rate
    step = typical_step(stream.stamps.values) * stream.stamps.tick
    return 1 / step if step > 0 else 1.0


def _choose(streams: list[Stream], log: Log) -> list[Stream]:
    """Keep one sensor of each kind at each site, and give gravity back to an accelerometer."""
    rivals: dict[tuple[str, str], list[Stream]] = {}
    for stream in streams:
        rivals.setdefault((stream.header.site, stream.header.kind), []).append(stream)
    chosen = []
    for (site, kind), own in rivals.items():
        if kind == "gravity":
            continue
        best, *others = sorted(own, key=_demerits)
        if twins := [
            o for o in others if _demerits(o) == _demerits(best) and o.table != best.table
        ]:
            raise ValueError(
                f"It holds several recordings of one {SENSOR_NAMES[kind]}, "
                f"{abridge([best.table, *(twin.table for twin in twins)], 4)}. Read them one by "
                "one, or choose with part=."
            )
        if others:
            log.notes.append(
                f"Of {len(own)} {SENSOR_NAMES[kind]}s, the one with {best.label!r} was read, "
                f"not {', '.join(repr(other.label) for other in others)}; see columns=."
            )
        if kind == "acc" and (site, "gravity") in rivals:
            best = _with_gravity(best, rivals[site, "gravity"][0], log)
        chosen.append(best)
    if streams and not chosen:
        raise ValueError(
            "By its name or header it holds only an estimate of gravity. If it is acceleration, "
            "name the axes with columns=."
        )
    if not chosen:
        raise ValueError("It holds no data from the sensors that were asked for.")
    return chosen


def _demerits(stream: Stream) -> tuple[bool, ...]:
    variant = set(stream.header.variant)
    return (
        len(stream.axes) < 3,
        not variant.isdisjoint(["uncal", "uncalibrated", "raw", "filtered"]),
        stream.header.lacks_gravity,
        # Physics Toolbox's gFx and Sensor Logger's total acceleration are the ones with gravity.
        variant.isdisjoint(["total", "gf", "including"]) and stream.unit != "g",
        # A wide range costs resolution, and tremor is small.
        not variant.isdisjoint(["wr", "wide", "high"]),
    )


def _with_gravity(acc: Stream, gravity: Stream, log: Log) -> Stream:
    """Add gravity that was recorded apart, which also shows the unit of both."""
    same_rows = acc.values.shape == gravity.values.shape and (
        acc.stamps is gravity.stamps
        or (acc.stamps and gravity.stamps and np.array_equal(acc.stamps[0], gravity.stamps[0]))
    )
    if not same_rows or acc.unit != gravity.unit:
        return acc
    levels = [steady_levels(own.values, 50) for own in (acc, gravity)]
    if not all(own.size for own in levels) or np.median(levels[0]) > np.median(levels[1]) / 2:
        return acc
    log.notes.append("Gravity, which was recorded apart, was added to the acceleration.")
    header = acc.header._replace(variant=())
    return dataclasses.replace(acc, header=header, values=acc.values + gravity.values)


def _on_one_clock(
    streams: list[Stream], options: Options, log: Log
) -> tuple[Sampled, pd.Timestamp | None]:
    """Make each clock even, and put the slower sensors on the grid of the fastest."""
    groups: dict[tuple[int, str], list[Stream]] = {}
    for stream in streams:
        groups.setdefault((id(stream.stamps), stream.table), []).append(stream)
    clocks = list(groups.values())
    rates = [_rough_rate(own[0], options) * (own[0].header.kind != "mag") for own in clocks]
    fastest = next(at for at, rate in enumerate(rates) if rate >= 0.97 * max(rates))
    offsets, start = _offsets([own[0] for own in clocks], log)
    parts = []
    for at, own in enumerate(clocks):
        fs = options.fs if at == fastest or own[0].stamps is None else None
        part = _regularize(own, fs)
        names = " and ".join(dict.fromkeys(SENSOR_NAMES[one.header.kind] for one in own))
        prefix = f"{names.capitalize()}: " * (len(clocks) > 1)
        log.notes.extend(prefix + note for note in part.notes)
        parts.append(part._replace(runs=part.runs + np.array([0, offsets[at]])))
    if len(parts) == 1:
        return parts[0], start

    base = parts.pop(fastest)
    leading = clocks.pop(fastest)
    log.notes.append(f"The sensors were aligned at {base.fs:g} Hz, over the time that all cover.")
    for own, part in zip(clocks, parts, strict=True):
        if part.fs < 0.97 * base.fs:
            text = f"The {SENSOR_NAMES[own[0].header.kind]} was sampled at only {part.fs:g} Hz"
            if part.fs < _LOWEST_FULL_RATE and own[0].header.kind != "mag":
                log.warn(f"{text}, so it shows no tremor above {part.fs / 2:g} Hz.")
            else:
                log.notes.append(f"{text}.")
    joined = align(base, parts)
    stacked = [id(one) for own in (leading, *clocks) for one in own for _ in one.axes]
    place = {id(stream): at for at, stream in enumerate(streams)}
    rows = np.argsort([place[own] for own in stacked], kind="stable")
    # The recording starts where every sensor has begun.
    lead = joined.runs[0, 1]
    if start is not None:
        start += pd.Timedelta(microseconds=round(lead * 1e6))
    return joined._replace(data=joined.data[rows], runs=joined.runs - np.array([0, lead])), start


def _regularize(streams: list[Stream], fs: float | None) -> Sampled:
    first = streams[0]
    values = first.values if len(streams) == 1 else np.vstack([own.values for own in streams])
    if (stamps := first.stamps) is not None:
        return regularize(stamps.values, values, fs, tick=stamps.tick, origin=stamps.origin)
    if fs and first.fs and abs(fs / first.fs - 1) > 0.02:
        raise ValueError(f"fs={fs:g} disagrees with the {first.fs:g} Hz that it states.")
    return without_stamps(values, fs or first.fs or 0)


def _offsets(streams: list[Stream], log: Log) -> tuple[list[float], pd.Timestamp | None]:
    """Return each stream's start in seconds after the first one's, and the clock time there."""
    starts = [own.start for own in streams if own.start is not None]
    if len(starts) == len(streams) and len({own.tz is None for own in starts}) == 1:
        return [(own - starts[0]).total_seconds() for own in starts], starts[0]
    if starts and len(streams) > 1:
        raise ValueError("Only some of the sensors have clock times. Read them one by one.")
    origins = [own.stamps.origin * own.stamps.tick if own.stamps else 0.0 for own in streams]
    if len({own.table for own in streams}) > 1:
        log.notes.append("The sensors' times were taken to count from the same moment.")
    return [float(origin - origins[0]) for origin in origins], None
