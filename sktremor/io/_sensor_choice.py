"""Which of a file's sensors to read, in what unit, and under what names."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._clock import Log
from .._repair.assembly import SensorGroup
from .._repair.gravity import find_unit
from .._samples.channels import (
    SENSOR_NAMES,
    SENSORS,
    Sensor,
    by_sensor,
    known_unit,
)
from .._utils.checks import abridge
from .._utils.messages import Advice, Message, Option
from ._decoding.column_names import Header, site_in
from ._gravity_apart import with_gravity
from ._options import Options, names_sensor
from ._table_sensors import TableSensor, Unread, raw_blocks

# Given the names of all the channels that a file has, returns those to read.
Chooser = Callable[[tuple[str, ...]], Sequence[str]]


class Choice(NamedTuple):
    """What to assemble: the sensors by clock, and the recording's channels and format."""

    groups: list[SensorGroup]
    channels: list[str]
    format: str


class _Chosen(NamedTuple):
    columns: TableSensor
    sensor: Sensor


def choose_sensors(
    found: list[TableSensor],
    unread: list[Unread],
    options: Options,
    choose: Chooser | None,
    log: Log,
) -> Choice:
    """Settle the sites and sensors before any is aligned, so that no other can cut them short."""
    headers = [sensor.header._replace(site=sensor.site) for sensor in found]
    headers += [sensor.header for sensor in unread]
    listed = [header for header in headers if header.kind in SENSORS]
    _check_sensors_exist(options.sensors, listed)
    has_sites = _has_sites(listed, {sensor.header.kind for sensor in found})
    empty = [one for one in unread if one.why and options.wants(one.header.site, one.header.kind)]
    _report_empty(empty, has_sites, log)
    if not found:
        reasons = [why for _, why in empty[:1]]
        raise ValueError(
            " ".join(["It holds no data from the sensors that were asked for.", *reasons])
        )

    found = _in_order(_one_of_each(found, log), has_sites)
    channels = tuple(channel for sensor in found for channel in sensor.channels)
    wanted = channels if choose is None else choose(channels)
    chosen = _with_units(found, wanted, options, log)
    readable = {channel for columns, _ in chosen for channel in columns.channels}
    return Choice(
        _group_by_clock(chosen, options, log),
        [channel for channel in wanted if channel in readable],
        " + ".join(dict.fromkeys(columns.format.name for columns, _ in chosen)),
    )


def _report_empty(empty: list[Unread], has_sites: bool, log: Log) -> None:
    """Warn of an empty sensor that a user would count on, and note any other."""
    for header, why in empty:
        is_needed = header.kind == "acc" and not header.lacks_gravity
        if is_needed or (has_sites and header.kind != "mag"):
            log.warn(why)
        else:
            log.note(why)


def _in_order(sensors: list[TableSensor], has_sites: bool) -> list[TableSensor]:
    """Name the sensors by site if they need it, and sort them by site and then by kind."""
    named = []
    for sensor in sensors:
        site = sensor.site if has_sites else ""
        named.append(replace(sensor, header=sensor.header._replace(site=site)))
    sites = [sensor.header.site for sensor in named]
    return sorted(
        named,
        key=lambda sensor: (sites.index(sensor.header.site), SENSORS.index(sensor.header.kind)),
    )


def _has_sites(listed: list[Header], kinds: set[str]) -> bool:
    """Tell whether channels must name their site; empty and unwanted sensors count too.

    They must if one of the ``kinds`` that are read is listed at several sites, or if the file
    names several parts of the body. Other words, such as a chip's name, may differ at one site.
    """
    places = {(header.site, header.kind) for header in listed if header.kind in kinds}
    body_parts = {site_in(site) for site, _ in places} - {""}
    return len(places) > len({kind for _, kind in places}) or len(body_parts) > 1


def _check_sensors_exist(keys: Sequence[str], listed: list[Header]) -> None:
    """Raise for a site in ``sensors=`` that the file lacks; a kind that it lacks is no fault."""
    places = [(header.site, header.kind) for header in listed]
    for key in keys:
        if key not in SENSORS and not any(names_sensor(key, *place) for place in places):
            known = list(dict.fromkeys(word for place in places for word in place if word))
            option = Advice("sensors", "--sensors")
            raise ValueError(
                Message(option, f" names {key!r}, but it has only {abridge(known, 12)}.")
            )


def _with_units(
    found: list[TableSensor], wanted: Sequence[str], options: Options, log: Log
) -> list[_Chosen]:
    """Return the sensors that have wanted channels, each with its unit and scale."""
    kinds = list(dict.fromkeys(columns.header.kind for columns in found))
    scales = by_sensor("scale", options.scale, kinds)
    offsets = by_sensor("offset", options.offset, kinds)
    chosen = []
    for columns in found:
        if set(wanted).isdisjoint(columns.channels):
            continue
        kind = columns.header.kind
        if sensor := _describe(columns, scales.get(kind), offsets.get(kind, 0.0), options, log):
            chosen.append(_Chosen(columns, sensor))
    if not chosen:
        raise ValueError(
            Message(
                "It holds only a magnetometer of unknown unit. Pass ",
                Option("units", "uT"),
                " or ",
                Option("units", "gauss"),
                ".",
            )
        )
    return chosen


def _group_by_clock(chosen: list[_Chosen], options: Options, log: Log) -> list[SensorGroup]:
    together: dict[object, list[_Chosen]] = {}
    for member in chosen:
        together.setdefault(member.columns.same_rows(), []).append(member)
    groups = []
    for members in together.values():
        first = members[0].columns
        groups.append(
            SensorGroup(
                [member.sensor for member in members],
                [channel for member in members for channel in member.columns.channels],
                raw_blocks([member.columns for member in members]),
                first.rough_rate(options.fs),
                first.clock,
                first.start,
            )
        )
    if len({id(columns.rows) for columns, _ in chosen}) > 1 and groups[0].start is None:
        log.note("The sensors' times were taken to count from the same moment.")
    return groups


def _one_of_each(sensors: list[TableSensor], log: Log) -> list[TableSensor]:
    """Keep one sensor of each kind at each site, and give gravity back to an accelerometer."""
    rivals: dict[tuple[str, str], list[TableSensor]] = {}
    for sensor in sensors:
        rivals.setdefault((sensor.header.site, sensor.header.kind), []).append(sensor)
    chosen = []
    for (site, kind), alike in rivals.items():
        if kind == "gravity":
            continue
        best = _best_of(alike, log)
        if kind == "acc" and (site, "gravity") in rivals:
            best = with_gravity(best, rivals[site, "gravity"][0], log)
        chosen.append(best)
    if not chosen:
        raise ValueError(
            Message(
                "By its name or header it holds only an estimate of gravity. If it is "
                "acceleration, name the axes with ",
                Option("columns"),
                ".",
            )
        )
    return chosen


def _best_of(rivals: list[TableSensor], log: Log) -> TableSensor:
    best, *others = sorted(rivals, key=_demerits)
    name = SENSOR_NAMES[best.header.kind]
    twins = [
        rival
        for rival in others
        if _demerits(rival) == _demerits(best) and rival.rows is not best.rows
    ]
    if twins:
        tables = [rival.rows.table.name for rival in (best, *twins)]
        raise ValueError(
            Message(
                f"It holds several recordings of one {name}, {abridge(tables, 4)}. Read "
                "them one by one, list them if they are consecutive files, or choose with ",
                Option("part"),
                ".",
            )
        )
    if others:
        log.note(
            Message(
                f"Of {len(rivals)} {name}s, the one with {best.label!r} was read, not "
                f"{', '.join(repr(other.label) for other in others)}; see ",
                Option("columns"),
                ".",
            )
        )
    return best


def _demerits(sensor: TableSensor) -> tuple[bool, ...]:
    variant = set(sensor.header.variant)
    return (
        len(sensor.axes) < 3,
        bool(sensor.header.unit) and not known_unit(sensor.header.unit),
        # A filter may have taken the tremor out.
        not variant.isdisjoint(["filt", "filtered"]),
        not variant.isdisjoint(["uncal", "uncalibrated", "raw"]),
        sensor.header.lacks_gravity,
        # Of two accelerations, the "total" one, or the one in g, is the one with gravity.
        variant.isdisjoint(["total", "gf", "including"]) and sensor.header.unit != "g",
        # A wide range costs resolution, and tremor is small.
        not variant.isdisjoint(["wr", "wide", "high", "highg"]),
    )


def _unit_of(sensor: TableSensor, scale: float, offset: float, options: Options, log: Log) -> str:
    """Return a sensor's unit. A format that was only guessed gives its own last, with a warning."""
    header, layout = sensor.header, sensor.layout
    told, rate = options.units.get(header.kind, ""), sensor.rough_rate(options.fs)
    # Only a unit that nobody states is looked for in the values.
    values = np.empty((0, 0)) if told or known_unit(header.unit) else sensor.head().data
    find = partial(
        find_unit,
        header.kind,
        values,
        rate,
        told=told,
        stated=header.unit,
        format=sensor.format.maker,
        scale=scale,
        offset=offset,
    )
    usual = layout.units.get(header.kind, "")
    is_guessed = layout.doubt and usual and options.format is None and header.kind != "mag"
    if not is_guessed:
        return find(log, usual=usual)
    with contextlib.suppress(ValueError):
        return find(log)
    unit = find(Log(), usual=usual)
    log.warn(
        Message(
            f"The {SENSOR_NAMES[header.kind]}'s unit was assumed to be {unit}, because "
            f"{layout.doubt}. Pass ",
            Option("units"),
            " to confirm or correct that.",
        )
    )
    return unit


def _describe(
    sensor: TableSensor, scale: float | None, offset: float, options: Options, log: Log
) -> Sensor | None:
    """Return a sensor's unit and scale, or nothing for a magnetometer of unknown unit."""
    header, layout = sensor.header, sensor.layout
    if scale is None:
        scale = layout.scale.get(header.kind, 1.0)
    unit = _unit_of(sensor, scale, offset, options, log)
    if not unit:
        return None
    if len(sensor.axes) < 3:
        log.warn(
            f"The {SENSOR_NAMES[header.kind]} has only {' and '.join(sensor.axes)}, "
            "so movement along other axes is missed."
        )
    first, last = min(sensor.axes.values()), max(sensor.axes.values())
    return Sensor(
        kind=header.kind,
        n_axes=len(sensor.axes),
        unit=unit,
        scale=scale,
        offset=offset,
        site=header.site,
        lacks_gravity=header.lacks_gravity,
        columns="" if layout.table.has_header else f"columns {first}-{last}",
    )
