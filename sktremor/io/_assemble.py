"""From streams to the blocks of one Recording: in SI units, checked, and on one clock."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._clock import Log, Sampled
from ..core import SENSOR_NAMES, SENSORS, Intake, Recording, Sensor, by_sensor, read_only
from ._alignment import aligned
from ._choice import choose_streams, describe_sensor
from ._options import Options
from ._streams import Stream, read_chunks

# A sensor slower than this misses part of the tremor band, whatever it is resampled to.
_LOWEST_FULL_RATE = 24.0
_SAME_RATE = 0.97
_RATE_AGREEMENT = 0.02
_CREDIBLE_RATES = (1, 10_000)


class _Chosen(NamedTuple):
    stream: Stream
    sensor: Sensor
    channels: list[str]


def assemble(
    streams: list[Stream], name: str, options: Options, log: Log, one_page: bool
) -> Iterator[Recording]:
    """Yield the recording that the streams make up, a block at a time."""
    chosen = _choose(streams, options, log)
    del streams
    by_rows: dict[object, list[_Chosen]] = {}
    for own in chosen:
        by_rows.setdefault(own.stream.same_rows(), []).append(own)
    groups = list(by_rows.values())
    lags, start = _lags([group[0].stream for group in groups], log)
    fastest = _fastest(groups, options)
    groups.insert(0, groups.pop(fastest))
    lags.insert(0, lags.pop(fastest))
    sources = [
        _repaired(
            group, lag, options, log, one_page, leads=group is groups[0], alone=len(groups) == 1
        )
        for group, lag in zip(groups, lags, strict=True)
    ]
    channels = [channel for own in chosen for channel in own.channels]
    format_ = " + ".join(dict.fromkeys(own.stream.format.name for own in chosen))
    pieces = sources[0] if len(groups) == 1 else _on_one_grid(groups, sources, channels, log)
    piece = next(pieces)
    # The recording starts where every sensor has begun.
    lead = float(piece.runs[0, 1]) if len(groups) > 1 else 0.0
    if start is not None and lead:
        start += pd.Timedelta(microseconds=round(lead * 1e6))

    def block(piece: Sampled) -> Recording:
        runs, notes = piece.runs - np.array([0, lead]), list(dict.fromkeys(log.notes))
        recording = Recording(
            read_only(piece.data),
            piece.fs,
            channels,
            runs=runs,
            name=name,
            start_time=start,
            notes=notes,
        )
        return recording._replace(format=format_)

    # Each block waits for the next, since only the last can have all of the notes.
    for following in pieces:
        yield block(piece)
        piece = following
    if not _CREDIBLE_RATES[0] <= piece.fs <= _CREDIBLE_RATES[1]:
        log.warn(f"The rate comes out as {piece.fs:g} Hz. If that is wrong, pass time_unit=.")
    if start is not None and str(start.tz) == "UTC" and options.timezone is None:
        log.note("Clock times are in UTC; pass timezone= for local time.")
    yield block(piece)


def _choose(streams: list[Stream], options: Options, log: Log) -> list[_Chosen]:
    """Return the sensors to read, in the order of the recording's channels."""
    streams = choose_streams(streams, log)
    kinds = list(dict.fromkeys(own.header.kind for own in streams))
    scales, offsets = (
        by_sensor("scale", options.scale, kinds),
        by_sensor("offset", options.offset, kinds),
    )
    known = []
    for stream in streams:
        kind = stream.header.kind
        if sensor := describe_sensor(
            stream, scales.get(kind), offsets.get(kind, 0.0), options, log
        ):
            known.append((stream, sensor))
    if not known:
        raise ValueError(
            "It holds only a magnetometer of unknown unit. Pass units='uT' or units='gauss'."
        )
    # Channels name their site only if some kind of sensor is at several.
    has_sites = len(known) > len({sensor.kind for _, sensor in known})
    chosen = []
    for stream, sensor in known:
        sensor = sensor._replace(site=sensor.site if has_sites else "")
        prefix = "_".join(filter(None, [sensor.site, sensor.kind]))
        chosen.append(_Chosen(stream, sensor, [f"{prefix}_{axis}" for axis in stream.axes]))
        if len(stream.axes) < 3:
            log.warn(
                f"The {SENSOR_NAMES[sensor.kind]} has only {' and '.join(stream.axes)}, "
                "so movement along other axes is missed."
            )
    sites = [own.sensor.site for own in chosen]
    return sorted(
        chosen, key=lambda own: (sites.index(own.sensor.site), SENSORS.index(own.sensor.kind))
    )


def _fastest(groups: list[list[_Chosen]], options: Options) -> int:
    """Return the first group that is as fast as any; a magnetometer never sets the rate."""
    rates = [
        group[0].stream.rough_rate(options.fs) * (group[0].sensor.kind != "mag") for group in groups
    ]
    return next(at for at, rate in enumerate(rates) if rate >= _SAME_RATE * max(rates))


def _repaired(
    group: list[_Chosen],
    lag: float,
    options: Options,
    log: Log,
    one_page: bool,
    *,
    leads: bool,
    alone: bool,
) -> Iterator[Sampled]:
    """Yield sensors that are sampled together, evenly and in SI units."""
    stream, fs = group[0].stream, options.fs if leads else None
    if (clock := stream.clock) is None:
        fs = fs or stream.stated_rate or options.fs
        if fs and (stated := stream.stated_rate) and abs(fs / stated - 1) > _RATE_AGREEMENT:
            raise ValueError(f"fs={fs:g} disagrees with the {stated:g} Hz that it states.")
    names = " and ".join(dict.fromkeys(SENSOR_NAMES[own.sensor.kind] for own in group))
    intake = Intake(
        [own.sensor for own in group],
        log,
        fs=fs,
        tick=clock.tick if clock else 1.0,
        origin=clock.origin if clock else 0,
        one_page=one_page,
        label="" if alone else f"{names.capitalize()}: ",
    )

    def pieces() -> Iterator[Sampled]:
        for chunk in read_chunks([own.stream for own in group]):
            yield from intake.feed(chunk.stamps, chunk.values)
        yield from intake.finish()

    for piece in pieces():
        yield piece._replace(runs=piece.runs + np.array([0, lag]))


def _on_one_grid(
    groups: list[list[_Chosen]], sources: list[Iterator[Sampled]], channels: list[str], log: Log
) -> Iterator[Sampled]:
    """Put the slower sensors on the grid of the first group, in the order of ``channels``."""
    firsts = [next(source) for source in sources]
    fs = firsts[0].fs
    log.note(f"The sensors were aligned at {fs:g} Hz, over the time that all cover.")
    for group, first in zip(groups, firsts, strict=True):
        kind = group[0].sensor.kind
        if first.fs < _SAME_RATE * fs:
            text = f"The {SENSOR_NAMES[kind]} was sampled at only {first.fs:g} Hz"
            if first.fs < _LOWEST_FULL_RATE and kind != "mag":
                log.warn(f"{text}, so it shows no tremor above {first.fs / 2:g} Hz.")
            else:
                log.note(f"{text}.")
    base, *others = (itertools.chain([firsts.pop(0)], source) for source in sources)
    stacked = [channel for group in groups for own in group for channel in own.channels]
    order = [stacked.index(channel) for channel in channels]
    for piece in aligned(base, others):
        yield piece if stacked == channels else piece._replace(data=piece.data[order])


def _lags(streams: list[Stream], log: Log) -> tuple[list[float], pd.Timestamp | None]:
    """Return each stream's start in seconds after the first one's, and the clock time there."""
    starts = [own.start for own in streams if own.start is not None]
    origins = [own.clock.origin * own.clock.tick if own.clock else 0.0 for own in streams]
    by_stamps = [float(origin - origins[0]) for origin in origins]
    if len(starts) == len(streams) and len({own.tz is None for own in starts}) == 1:
        return [(own - starts[0]).total_seconds() for own in starts], starts[0]
    if starts and len(streams) > 1:
        raise ValueError("Only some of the sensors have clock times. Read them one by one.")
    if len({id(own.rows) for own in streams}) > 1:
        log.note("The sensors' times were taken to count from the same moment.")
    return by_stamps, None
