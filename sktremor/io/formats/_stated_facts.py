"""What a table states of itself, in its comments and its columns: rate, units, start and zone."""

import datetime
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..._clock import TIME_UNITS, Log, parse_dates
from ..._utils.messages import Message, Option
from .._decoding.column_names import (
    OTHER_SIGNALS,
    Header,
    NamedRate,
    is_rate_name,
    kind_in,
    parse_header,
    sensor_of_unit,
    spelled_unit,
    split_rate,
    words,
)
from .._decoding.table import Table
from .._options import Timezone, is_timezone

# A label, perhaps a unit, a number, and perhaps a unit: "Rate (Hz): 100", or "dt = 10 ms".
_STATEMENT = re.compile(
    r"""
    (?: (?P<resampled> (?: (?:down|up|re)[\W_]?sampled | decimated ) \ (?:from\ .{1,12}?\ )? to )
      | (?P<rate>
          sampl(?:e|ing)[\W_]?(?:rate|freq(?:uency)?) | samples[\W_]per[\W_]second
        | (?:data|output|update|measurement|acquisition|recording|logging)[\W_]?(?:rate|frequency)
        | abtast(?:rate|frequenz) | \b(?-i:[Ff]_?s) | \b(?:srate|sfreq|odr) )
      | (?P<interval> sampl(?:e|ing)[\W_]?(?:interval|period) | time[\W_]?step | \bdt | delta_[tx] )
      | (?P<plain>rate) | freq(?:uency)? | (?<![a-z])fs | \bat | \bsampl(?:ed|ing) | @
    )
    (?: [\W_]{0,3} (?:in\ )?
        (?P<unit_before> k?hz | sps | samples/s | [mμu]?s(?:ec(?:onds)?)? ) (?![a-z]) )?
    (?: \W | \b(?:is|of|was)\b ){0,8}?
    (?P<number> \d+ (?:[.,]\d*)? (?:e[+-]?\d+)? ) (?! [\d:] | [.,]\d | \ \d+\ ?hz )
    \ ? (?P<unit_after> [^\W\d]+ (?:/s)? )?
    """,
    re.I | re.X,
)
# A line that starts with the rate, or with a sensor and its rate: "Accelerometer: 100 Hz, 8 g".
_LINE_START = r"\W*(?:(?:acc|gyro|imu)[a-z]*[\W_]+)?"
_BARE_RATE = re.compile(
    rf"{_LINE_START}([2-9]\d|\d{{3,4}})(\.\d+)? ?(?:hz|sps|samples/s|samples per second)"
    r"(?! ?[a-z])",
    re.I,
)
_HERTZ = {"hz": 1.0, "sps": 1.0, "samples/s": 1.0, "khz": 1e3}
# What else may have a rate, as the words before the label; and what else may have a frequency.
_OTHER_SIGNAL = re.compile(
    rf"(?<![a-z])(({OTHER_SIGNALS})([ _](frame|sensor|signal|channel))?|heart|pulse|tremor|peak"
    r"|dominant|line|mains|baud|cpu|refresh|tap(ping)?|step|resonan(t|ce)|corner)[ _]$",
    re.I,
)
_OTHER_FREQUENCY = re.compile(
    r"filter|cut.?off|(low|high|band).?pass|bandwidth|notch|stimul|\bdbs\b|metronome", re.I
)
# A number without Hz is a rate only in this range; outside, it is a setting's code or a baud rate.
_CREDIBLE_RATES = (10, 20_000)
_LONGEST_LINE = 2000

_WORD = re.compile(r"""[^\s,;:=()\[\]{}"']+""")
_ABOUT_COUNTS = re.compile(r"lsb|\bcounts?\b|\braw\b|sensitivity|scale|resolution", re.I)
_START_TIME = re.compile(r"start ?time\W+(.{0,30}?)(\d\d?:\d\d:\d\d)(?:[._:](\d{1,9}))?", re.I)
_START_DATE = re.compile(r"start ?date\W+(\S+)", re.I)
_ZONE = re.compile(r"(?:time[ _]?zone|utc[ _]offset)[\s:=\"']+((?:(?:utc|gmt) ?)?[\w/+:.-]*)", re.I)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]?)(\d\d?(?:\.\d+)?)(?::?(\d\d))?", re.I)
_LARGEST_OFFSET_HOURS = 14


def stated_rate(comments: str, sensors: Collection[str] = ("acc", "gyro")) -> NamedRate | None:
    """Return the sampling rate of these kinds of sensor, if just one is stated.

    ``resampled to`` outranks a label that can mean nothing else, such as ``sample rate``. That
    outranks ``rate`` and ``at``, which give a rate that is not sure.
    """
    resampled, sure, possible = set(), set(), set()
    for line in comments.splitlines():
        if (bare := _BARE_RATE.match(line)) and kind_in(bare[0]) in ("", *sensors):
            possible.add(float(bare[1] + (bare[2] or "")))
        end = 0
        for found in _STATEMENT.finditer(line[:_LONGEST_LINE]):
            before, end = line[end : found.start()], found.end("number")
            is_sure = bool(found["rate"] or found["interval"])
            opens_line = found["plain"] and re.fullmatch(_LINE_START, line[: found.start()], re.I)
            fs = _rate_in(found, needs_hertz=not (is_sure or opens_line))
            owner = kind_in("".join(words(before)[-1:]))
            if not fs or _OTHER_SIGNAL.search(before) or owner not in ("", *sensors):
                continue
            if found["resampled"]:
                resampled.add(fs)
            elif is_sure:
                sure.add(fs)
            elif not _OTHER_FREQUENCY.search(before):
                possible.add(fs)
    rates = resampled or sure or possible
    return NamedRate(rates.pop(), rates is not possible) if len(rates) == 1 else None


def _rate_in(statement: re.Match[str], needs_hertz: bool) -> float | None:
    """Return the rate in Hz that a statement gives, or None if its number is something else."""
    digits = statement["number"]
    if re.fullmatch(r"\d,\d{3}", digits):
        digits = digits.replace(",", "")
    number = float(digits.replace(",", "."))
    unit = (statement["unit_before"] or statement["unit_after"] or "").lower()
    if unit in _HERTZ and not statement["interval"]:
        return number * _HERTZ[unit]
    if not number or needs_hertz or sensor_of_unit(unit):
        return None
    if (tick := TIME_UNITS.get(spelled_unit(unit))) or statement["interval"]:
        number = round(1 / (number * (tick or 1)), 6)
    return number if _CREDIBLE_RATES[0] <= number <= _CREDIBLE_RATES[1] else None


def rates_in_columns(
    table: Table, headers: list[Header], told: float | None, log: Log
) -> dict[int, float]:
    """Return the axes' rates by position: from their names, a row below, or a column ``fs``."""
    axes = [at for at, header in enumerate(headers) if header.axis]
    if not axes or any(header.kind == "time" for header in headers):
        return {}
    rates = dict.fromkeys(axes, fs) if (fs := _rate_column(table)) else {}
    for at in axes:
        cells = [table.columns[at], *(row[at] for row in table.below if at < len(row))]
        for stated in filter(None, (split_rate(cell)[1] for cell in cells)):
            if stated.is_sure:
                rates[at] = stated.fs
            elif told is None:
                rates[at] = stated.fs
                log.warn(
                    Message(
                        f"The number {stated.fs:g} after the columns' names was taken for "
                        "their rate in Hz. Pass ",
                        Option("fs"),
                        " to confirm or correct that.",
                    )
                )
    return rates


def _rate_column(table: Table) -> float | None:
    """Return the one value in a column that is named as a sampling rate."""
    for at in (at for at, name in enumerate(table.columns) if is_rate_name(name)):
        rates = _values_in(table.sample[at])
        if len(rates) != 1 or not 0 < (fs := rates.pop()) < np.inf:
            continue
        for chunk in table.chunks([at]):
            if others := _values_in(chunk[at]) - {fs}:
                raise ValueError(
                    f"The rate in column {table.columns[at]!r} changes from {fs:g} to "
                    f"{min(others):g} Hz. Split the file there."
                )
        return fs
    return None


def _values_in(column: pd.Series) -> set[float]:
    return set(map(float, pd.to_numeric(column, errors="coerce").dropna().unique()))


def stated_units(comments: str) -> dict[str, str]:
    """Return the unit of each sensor for which the comments give just one.

    A unit counts after the word "unit", or after the name of a sensor or an axis, as in
    ``Gx (deg/s)`` and ``gyroscope in deg/s``. After a number it is a range or a step.
    """
    found: dict[str, set[str]] = {}
    for line in comments.splitlines():
        if _ABOUT_COUNTS.search(line):
            continue
        tokens = [word for word in _WORD.findall(line[:_LONGEST_LINE]) if word.lower() != "in"]
        lists_units = False
        for earlier, before, word in zip(["", "", *tokens], ["", *tokens], tokens, strict=False):
            lists_units = lists_units or "unit" in before.lower()
            if not (sensor := sensor_of_unit(word)) or re.fullmatch(r"[\W\d]*\d", before):
                continue
            name = f"{earlier} {before}" if before.lower() in ("velocity", "rate") else before
            if lists_units or kind_in(name) == sensor or parse_header(before).axis:
                found.setdefault(sensor, set()).add(spelled_unit(word))
    return {sensor: units.pop() for sensor, units in found.items() if len(units) == 1}


def stated_start(preamble: str, dayfirst: bool | None, log: Log) -> pd.Timestamp | None:
    """Return the start, if both its date and its time are stated."""
    time, date = _START_TIME.search(preamble), _START_DATE.search(preamble)
    if not time or not (day := time[1].strip(" _T") or (date and date[1])):
        return None
    midnight = pd.Timestamp(parse_dates([day], dayfirst, log)[0])
    return midnight + pd.Timedelta(f"{time[2]}.{time[3] or 0}")


def stated_zone(comments: str) -> Timezone:
    """Return the time zone, if one is stated."""
    return parse_zone(found[1]) if (found := _ZONE.search(comments)) else None


def parse_zone(text: str) -> Timezone:
    """Return a zone given as ``Europe/Madrid``, as ``GMT +01:00``, or in hours from UTC."""
    if found := _OFFSET.fullmatch(text.strip()):
        hours = float(found[2]) + int(found[3] or 0) / 60
        offset = datetime.timedelta(hours=-hours if found[1] == "-" else hours)
        return datetime.timezone(offset) if hours <= _LARGEST_OFFSET_HOURS else None
    return text if re.fullmatch(r"\w+(/[\w+-]+)+", text) and is_timezone(text) else None
