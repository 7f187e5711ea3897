"""What devices and apps leave unsaid in their tables: which column is what, and in what unit."""

import re

import numpy as np
import pandas as pd

from .._dsp.spans import true_spans
from ._bundles import is_sensor_file
from ._cells import is_number, plain, to_numbers
from ._headers import Header, compact, kind_in, variant_in
from ._options import Options
from ._source import NoSensorDataError
from ._tables import Table

_SI = {"acc": "m/s^2", "gravity": "m/s^2", "gyro": "rad/s", "mag": "uT"}
_CORE_MOTION = {"acc": "g", "gravity": "g", "gyro": "rad/s", "mag": "uT"}
_SHORTEST_SLEEP = 5.0


def refuse_counts(table: Table) -> None:
    """Refuse activity counts, which look like three axes of acceleration but are not."""
    epoch = re.search(r"epoch period.*?(\d+:\d\d:\d\d)", table.preamble, re.I)
    keys = set(map(compact, table.columns))
    counted = "axis1" in keys and not keys.isdisjoint(["steps", "vm", "vectormagnitude"])
    if epoch[1].strip("0:") if epoch else counted:
        raise ValueError(
            "It holds activity counts per epoch, not acceleration, so tremor cannot be seen in "
            "it. Export raw data, or read the .gt3x file."
        )


def blank_idle_sleep(table: Table, values: np.ndarray, fs: float | None, notes: list[str]) -> None:
    """Blank the seconds that ActiGraph's export fills with zeros or with its last sample."""
    if fs is None or "actigraph" not in table.preamble.lower():
        return
    spans = true_spans((values[:, 1:] == values[:, :-1]).all(axis=0))
    asleep = spans[spans[:, 1] - spans[:, 0] >= _SHORTEST_SLEEP * fs]
    for first, last in asleep:
        values[:, first : last + 1] = np.nan
    if len(asleep):
        notes.append(f"Idle sleep was left as gaps ({len(asleep)}).")


def name_the_axes(table: Table, options: Options) -> list[Header]:
    """Give a sensor to axes that name none, from the table's name and the other columns."""
    headers = list(table.headers)
    if "actigraph" in table.preamble.lower():
        numbered = {f"axis{number}": axis for number, axis in enumerate("xyz", 1)}
        for at, key in enumerate(map(compact, table.columns)):
            if key in numbered:
                headers[at] = Header("acc", numbered[key])
    has_acc = any(own.kind == "acc" for own in headers)
    kind = kind_in(table.name) or _only_sensor(options)
    named_by_app = is_sensor_file(table.name)
    for at, own in enumerate(headers):
        if own.kind == "axis" and own.variant == ("g",) and has_acc:
            headers[at] = own._replace(kind="gyro")
        elif own.kind == "axis":
            # Beside a named accelerometer, a bare x may be a position.
            headers[at] = Header() if has_acc else own._replace(kind=kind)
        if named_by_app and (own := headers[at]).kind == "acc":
            kind_here = "gravity" if kind == "gravity" else "acc"
            headers[at] = own._replace(kind=kind_here, variant=own.variant + variant_in(table.name))
    return headers


def _only_sensor(options: Options) -> str:
    return next(iter(options.units)) if len(options.units) == 1 else "acc"


def by_position(table: Table, frame: pd.DataFrame, options: Options) -> list[Header]:
    """Read a table without a header as time, then an accelerometer, then a gyroscope."""
    head = frame.iloc[:2000]
    used = [at for at in frame.columns if head[at].notna().any()]
    headers = [Header()] * frame.shape[1]
    # A date and a time of day may stand in two columns.
    texts = [at for at in used[:2] if _is_date_or_time(head[at])]
    timed = texts or used[:1] * _rises(head[used[0]], table.decimal)
    for at in timed:
        headers[at] = Header("time")
    values = [at for at in used if at not in timed]
    if options.columns:
        return headers
    if "geneactiv" in table.preamble.lower() or (
        len(values) == 6 and _are_levels(head[values[3:]])
    ):
        values = values[:3]
    if len(values) not in (3, 6):
        raise NoSensorDataError(
            f"It has no header, and {len(values)} columns of values where three or six would be "
            "sensor axes. Name them by position, as in time=0, columns=[1, 2, 3]."
        )
    kinds = ["acc", "gyro"] if len(values) == 6 else [kind_in(table.name) or _only_sensor(options)]
    for index, at in enumerate(values):
        headers[at] = Header(kinds[index // 3], "xyz"[index % 3])
    return headers


def _is_date_or_time(column: pd.Series) -> bool:
    return re.search(r"\d:\d\d|\d[-/]\w+[-/]\d", plain(column.dropna().iloc[0])) is not None


def _rises(column: pd.Series, decimal: str) -> bool:
    steps = np.diff(to_numbers(column, "0", decimal))
    return bool((steps > 0).sum() > 4 * (steps < 0).sum())


def _are_levels(columns: pd.DataFrame) -> bool:
    """Tell light, temperature and battery, which loggers add, from a gyroscope."""
    numbers = columns.apply(pd.to_numeric, errors="coerce")
    return bool((numbers.min() >= 0).all() and (numbers.min() > 2).any())


def format_units(table: Table, frame: pd.DataFrame) -> tuple[str, dict[str, str]]:
    """Return the name of the table's format, if it has a known one, and its units."""
    keys = set(map(compact, table.columns))
    if "sampletimefine" in keys:
        gyro = "rad/s" if table.preamble.startswith("//") else "deg/s"
        return "Xsens", {"acc": "m/s^2", "gyro": gyro}
    if any(key.endswith("useraccelerationx") for key in keys):
        return "Core Motion", _CORE_MOTION
    if "rotationratex" in keys:
        return "Core Motion", {"gyro": "rad/s"}
    if {"time", "secondselapsed"} <= keys:
        # On Apple devices, these are in g unless a setting says otherwise.
        varies = re.search("uncalibrated|watch|wrist", table.name, re.I)
        return "Sensor Logger", _SI | ({"acc": ""} if varies else {})
    linear = "ax" in keys and ("at" in keys or table.preamble == "\n")
    if "time" in keys and ({"gfx", "wx"} & keys or linear):
        return "Physics Toolbox", _SI
    if table.is_json and keys - {"sensortype"} == {"timestamp", "x", "y", "z"}:
        return "mPower", _CORE_MOTION
    if re.search("actigraph|geneactiv", table.preamble, re.I):
        return "the logger", {"acc": "g", "gyro": "deg/s"}
    if not any(table.columns):
        if re.search(r"\d+_[a-z]+\d?_(left|right)wrist", table.name, re.I):
            return "PADS", _CORE_MOTION
        first = plain(frame.iloc[0, 0])
        acc = frame.iloc[:2000, 1:4].apply(pd.to_numeric, errors="coerce")
        in_g = 0.5 < ((acc**2).sum(axis=1) ** 0.5).median() < 3
        if in_g and (":" in first or re.fullmatch(r"\d{10}([.,]\d*)?", first)):
            return "Axivity", {"gyro": "deg/s"}
    return "", {}


def empatica_clock(table: Table, frame: pd.DataFrame) -> tuple[pd.Timestamp, float] | None:
    """Return the start and the rate, if they fill the first two rows as Empatica has them."""
    if any(table.columns) or len(frame) < 3:
        return None
    starts, rates = ({plain(cell) for cell in frame.iloc[row].dropna()} for row in (0, 1))
    if not all(map(is_number, starts | rates)):
        return None
    start, rate = ({float(own.replace(",", ".")) for own in cells} for cells in (starts, rates))
    if len(start) != 1 or len(rate) != 1 or not (1e9 < min(start) < 4e9 and 0 < min(rate) < 1e4):
        return None
    return pd.Timestamp(start.pop(), unit="s", tz="UTC"), rate.pop()
