"""Which of a file's sensors to read, and in what unit."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._clock import Log
from .._utils.checks import abridge
from ..core import GRAVITY, SENSOR_NAMES, Sensor, find_unit, known_unit, parse_unit, steady_levels
from ._decoding.table import SAMPLE_ROWS
from ._options import Options
from ._streams import Stream

_ONE_G = {"g": 1.0, "m/s^2": GRAVITY}
_ROWS_TO_AVERAGE = 50


def choose_streams(streams: list[Stream], log: Log) -> list[Stream]:
    """Keep one sensor of each kind at each site, and give gravity back to an accelerometer."""
    rivals: dict[tuple[str, str], list[Stream]] = {}
    for stream in streams:
        rivals.setdefault((stream.header.site, stream.header.kind), []).append(stream)
    chosen = []
    for (site, kind), own in rivals.items():
        if kind == "gravity":
            continue
        best = _best_of(own, log)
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


def _best_of(rivals: list[Stream], log: Log) -> Stream:
    best, *others = sorted(rivals, key=_demerits)
    name = SENSOR_NAMES[best.header.kind]
    twins = [
        own for own in others if _demerits(own) == _demerits(best) and own.rows is not best.rows
    ]
    if twins:
        tables = [own.rows.table.name for own in (best, *twins)]
        raise ValueError(
            f"It holds several recordings of one {name}, {abridge(tables, 4)}. Read them one by "
            "one, or choose with part=."
        )
    if others:
        log.note(
            f"Of {len(rivals)} {name}s, the one with {best.label!r} was read, "
            f"not {', '.join(repr(other.label) for other in others)}; see columns=."
        )
    return best


def _demerits(stream: Stream) -> tuple[bool, ...]:
    variant = set(stream.header.variant)
    return (
        len(stream.axes) < 3,
        bool(stream.header.unit) and not known_unit(stream.header.unit),
        # A filter may have taken the tremor out.
        not variant.isdisjoint(["filt", "filtered"]),
        not variant.isdisjoint(["uncal", "uncalibrated", "raw"]),
        stream.header.lacks_gravity,
        # Of two accelerations, the "total" one, or the one in g, is the one with gravity.
        variant.isdisjoint(["total", "gf", "including"]) and stream.header.unit != "g",
        # A wide range costs resolution, and tremor is small.
        not variant.isdisjoint(["wr", "wide", "high", "highg"]),
    )


def _with_gravity(acc: Stream, gravity: Stream, log: Log) -> Stream:
    """Add gravity that was recorded apart. Unless both state a unit, they share one."""
    units = (acc.header.unit, gravity.header.unit)
    if all(map(known_unit, units)):
        factor = parse_unit(units[1])[1] / parse_unit(units[0])[1]
    elif units[0] == units[1]:
        factor = 1.0
    else:
        return acc
    own, apart = acc.head().values, gravity.head().values * factor
    levels = [steady_levels(values, _ROWS_TO_AVERAGE) for values in (own, apart)]
    if own.shape != apart.shape or not all(level.size for level in levels):
        return acc
    if np.median(levels[0]) > np.median(levels[1]) / 2:
        return acc

    if gravity.rows is acc.rows:

        def addend(rows: pd.DataFrame) -> NDArray[np.floating]:
            return factor * gravity.values(rows)

    elif (everything := _on_same_rows(acc, gravity)) is not None:

        def addend(rows: pd.DataFrame) -> NDArray[np.floating]:
            return factor * everything[:, rows.index]

    else:
        return acc
    log.note("Gravity, which was recorded apart, was added to the acceleration.")
    header = acc.header._replace(variant=(), unit=units[0] or _unit_by_length(apart, log))
    return replace(acc, header=header, gravity=addend)


def _on_same_rows(acc: Stream, gravity: Stream) -> NDArray[np.floating] | None:
    """Return all of the gravity in another table, if that has the same stamps."""
    stamps, values = [], []
    for stream in (acc, gravity):
        clock = stream.rows.open_clocks()[stream.index]
        own = []
        for rows in stream.rows.chunks():
            own.append(np.zeros(len(rows)) if clock is None else clock.read(rows))
            if stream is gravity:
                values.append(stream.values(rows))
        stamps.append(np.concatenate(own))
    return np.hstack(values) if np.array_equal(stamps[0], stamps[1]) else None


def _unit_by_length(gravity: NDArray[np.floating], log: Log) -> str:
    """Return the unit in which an estimate of gravity has the length 1 g in every row."""
    lengths = np.linalg.norm(gravity[:, :SAMPLE_ROWS], axis=0)
    for unit, one_g in _ONE_G.items():
        if (np.abs(lengths / one_g - 1) < 0.05).mean() > 0.9:
            log.note(f"The accelerometer's unit is {unit}, as gravity shows.")
            return unit
    return ""


def describe_sensor(
    stream: Stream, scale: float | None, offset: float, options: Options, log: Log
) -> Sensor | None:
    """Return a stream's unit and scale, or nothing for a magnetometer of unknown unit."""
    header, layout = stream.header, stream.layout
    if scale is None:
        scale = layout.scale.get(header.kind, 1.0)
    values, rate = stream.head().values, stream.rough_rate(options.fs)

    def unit_given(usual: str, log: Log) -> str:
        return find_unit(
            header.kind,
            values,
            rate,
            log,
            told=options.units.get(header.kind, ""),
            stated=header.unit,
            usual=usual,
            format=stream.format.maker,
            scale=scale,
            offset=offset,
        )

    usual = layout.units.get(header.kind, "")
    if layout.doubt and usual and options.format is None and header.kind != "mag":
        try:
            unit = unit_given("", log)
        except ValueError:
            unit = unit_given(usual, Log())
            log.warn(
                f"The {SENSOR_NAMES[header.kind]}'s unit was assumed to be {unit}, because "
                f"{layout.doubt}. Pass units= to confirm or correct that."
            )
    else:
        unit = unit_given(usual, log)
    if not unit:
        return None
    first, last = min(stream.axes.values()), max(stream.axes.values())
    return Sensor(
        kind=header.kind,
        n_axes=len(stream.axes),
        unit=unit,
        scale=scale,
        offset=offset,
        site=header.site,
        lacks_gravity=header.lacks_gravity,
        columns="" if layout.table.has_header else f"columns {first}-{last}",
    )
