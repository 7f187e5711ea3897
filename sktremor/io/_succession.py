"""Which of a list of files were recorded together, and which follow each other.

Files that hold different sensors at one time make a ``Session``. A list in which a sensor comes
again has several sessions, which must be of one person, with the same sensors at the same rates.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from .._clock import median_step
from .._samples.channels import SENSOR_NAMES
from .._utils.aliases import Floats
from .._utils.checks import abridge
from .._utils.messages import Message, Option
from ._decoding.column_names import Header
from ._decoding.table import Table
from ._interleaved import SingleSourceCheck
from ._options import Options
from ._table_sensors import TableSensor
from .formats import Format

# A phone's rate strays this far from file to file. The stamps put it right, as within one file.
_RATE_AGREEMENT = 0.05
_FEWEST_ROWS_FOR_RATE = 100
# In seconds. A stamp further than this from both of its neighbours is a stray.
_LONGEST_STEP = 2.0
_HOUR = pd.Timedelta(hours=1)
_LEAST_REPEAT = 60.0
_STATED_PERSON = re.compile(
    r"^\W*(?:subject|participant|patient)(?:[ _]?(?:id|code|name)[:= ]| ?[:=])[:= \t]*(\w.*)$",
    re.IGNORECASE | re.MULTILINE,
)
ONE_BY_ONE = "Read them one by one"


@dataclass
class File:
    """What the first rows of a listed file show."""

    path: Path
    part: str  # the name of its first table
    start: pd.Timestamp | None
    # When those rows begin and end, in seconds that compare between files; or NaN.
    begin: float
    end: float
    # For each sensor, the rate by the mean step and by the median: losses lower only the first.
    rates: dict[Header, tuple[float, ...]] = field(default_factory=dict)
    owners: dict[str, str] = field(default_factory=dict)
    # Whether it begins in the hour that comes twice in its zone, and does not say in which.
    is_ambiguous: bool = False
    # What its stamps lack: an hour, if the clocks went back and it has the repeated one.
    delay: float = 0.0

    def overlap(self, other: "File") -> float:
        """Return the seconds that the two files' first rows share, or minus those between them."""
        return min(self.end, other.end) - max(self.begin, other.begin)


Session = list[File]


class Survey:
    """Sees the tables of a list as they are opened, and keeps them unless a sensor comes again.

    From then on it keeps only a ``File`` for each, so a list of any length takes little memory.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        interpret: Callable[[Format, Table, Options], list[TableSensor]],
    ) -> None:
        self._paths, self._interpret = set(paths), interpret
        self._first_with: dict[tuple[str, str], Path] = {}
        self.sensors: list[TableSensor] = []
        self.files: dict[Path, File] = {}
        self.with_data: set[Path] = set()

    def see(self, format_: Format, table: Table, options: Options) -> list[Header]:
        """Take in a table, and return the sensors that it has."""
        sensors = self._glance(format_, table, options) or self._interpret(format_, table, options)
        if not table.columns:
            return []
        path = self._path_of(table)
        self.with_data.add(path)
        self.sensors += sensors
        firsts = {self._first_with.setdefault((one.site, one.header.kind), path) for one in sensors}
        if self.files or firsts - {path}:
            for sensor in self.sensors:
                self._sum_up(sensor, options)
            self.sensors = []
        return [sensor.header for sensor in sensors]

    def _glance(self, format_: Format, table: Table, options: Options) -> list[TableSensor]:
        """Return the sensors by one chunk, if only a ``File`` is kept and that chunk will do."""
        if not self.files or not table.columns:
            return []
        begun = replace(table, read=lambda positions: islice(table.read(positions), 1))
        try:
            sensors = self._interpret(format_, begun, options)
        except ValueError:  # Later rows may show which number of a date is the day.
            return []
        return [] if any(sensor.rows.taken_as_empty for sensor in sensors) else sensors

    def _path_of(self, table: Table) -> Path:
        assert table.source is not None
        path = table.source.path
        return path if path in self._paths else path.parent

    def _sum_up(self, sensor: TableSensor, options: Options) -> None:
        table, clock, rate = sensor.rows.table, sensor.clock, sensor.rough_rate(options.fs)
        n_rows = len(sensor.rows.head)
        rates: tuple[float, ...]
        if clock is None:
            first, last = 0.0, (n_rows - 1) / rate
            zero, rates = np.nan, (rate,)
        else:
            first, last = span_of((clock.head - clock.origin).astype(np.float64) * clock.tick)
            zero = clock.origin * clock.tick
            rates = (rate,)
            if sensor.which_rows == "all":
                rates += (1 / (median_step(clock.head) * clock.tick),)
        if sensor.start is not None:
            zero = sensor.start.timestamp()
        path, begin, end = self._path_of(table), zero + first, zero + last
        file = self.files.setdefault(path, File(path, table.name, sensor.start, begin, end))
        name = sensor.header._replace(site=sensor.site, unit="")
        file.rates[name] = rates if n_rows >= _FEWEST_ROWS_FOR_RATE else ()
        file.owners |= _owners_of(table)
        file.is_ambiguous = self._is_ambiguous(sensor, options)

    def _is_ambiguous(self, sensor: TableSensor, options: Options) -> bool:
        start = sensor.start
        if start is None or (start + _HOUR).tz_localize(None) != start.tz_localize(None):
            return False
        # Only a reading without the caller's zone shows whether the file has one of its own.
        without_zone = options._replace(timezone=None)
        as_written = self._interpret(sensor.format, sensor.rows.table, without_zone)
        return any(one.start is not None and one.start.tz is None for one in as_written)


def span_of(times: Floats) -> tuple[float, float]:
    """Return the first and the last of some times, in any order, without strays."""
    known = times[np.isfinite(times)]
    is_near = np.abs(np.diff(known)) < _LONGEST_STEP
    if not is_near.all() and is_near.any():
        known = known[np.append(is_near, False) | np.append(False, is_near)]
    return float(known.min(initial=np.inf)), float(known.max(initial=-np.inf))


def _owners_of(table: Table) -> dict[str, str]:
    """Return the person, device or side that a table names, in a column or above its header."""
    owners = {}
    for at in SingleSourceCheck(table).positions:
        for cell in table.sample[at].dropna().iloc[:1]:
            owners[table.keys[at]] = str(cell).strip().removesuffix(".0")
    if stated := _STATED_PERSON.search(table.comments):
        owners.setdefault("subject", stated[1].strip())
    return {what: who for what, who in owners.items() if who}


def find_sessions(files: Sequence[File]) -> list[Session]:
    """Return the sessions in order of time, or raise if they cannot be one recording."""
    _check_clocks(files)
    _delay_repeated_hour(files)
    sessions: list[Session] = []
    for file in sorted(files, key=lambda file: file.begin):
        if sessions and _belongs_to(sessions[-1], file):
            sessions[-1].append(file)
        else:
            sessions.append([file])
    listed_at = {file.path: at for at, file in enumerate(files)}
    sessions = [sorted(session, key=lambda file: listed_at[file.path]) for session in sessions]
    if files[0].start is None:
        _check_stamps_run_on(sessions)
    _check_owners(files)
    _check_sensors(sessions)
    return sessions


def names_of(session: Session) -> str:
    """Name a session for a message."""
    return " + ".join(file.path.name for file in session)


def _belongs_to(session: Session, file: File) -> bool:
    """Tell whether a file has other sensors than the session's, at the same time."""
    if any(file.rates.keys() & other.rates.keys() for other in session):
        return False
    first = session[0]
    shorter = min(file.end - file.begin, first.end - first.begin)
    return not file.overlap(first) < shorter / 2  # Files without times may be of one time.


def _check_clocks(files: Sequence[File]) -> None:
    dated = [file for file in files if file.start is not None]
    if dated and (undated := [file for file in files if file.start is None]):
        raise ValueError(
            f"{dated[0].path.name} has clock times and {undated[0].path.name} has none, so they "
            f"cannot be put in order. {ONE_BY_ONE}."
        )
    by_zone = {file.start.tz is None: file.path.name for file in files if file.start is not None}
    if len(by_zone) > 1:
        raise ValueError(
            Message(
                f"The times of {by_zone[False]} have a zone, and those of {by_zone[True]} have "
                "none. Say where they were recorded with ",
                Option("timezone"),
                ".",
            )
        )


def _delay_repeated_hour(files: Sequence[File]) -> None:
    """Delay the files whose place in the list shows that the clocks had gone back.

    They follow the only step back of a list in order of time, or a file of the same time.
    """
    for sensor in dict.fromkeys(sensor for file in files for sensor in file.rates):
        alike = [file for file in files if sensor in file.rates]
        steps_back = [(one, then) for one, then in pairwise(alike) if then.begin < one.begin]
        turn = len(alike)
        if len(steps_back) == 1 and all(file.is_ambiguous for file in steps_back[0]):
            turn = alike.index(steps_back[0][1])
        for at, file in enumerate(alike):
            twins = (other for other in alike[:at] if file.overlap(other) > _LEAST_REPEAT)
            if file.is_ambiguous and (at >= turn or any(twins)):
                file.delay = _HOUR.total_seconds()
    for file in files:
        file.begin, file.end = file.begin + file.delay, file.end + file.delay


def _check_stamps_run_on(sessions: Sequence[Session]) -> None:
    for (earlier, *_), (later, *_) in pairwise(sessions):
        if not earlier.end <= later.begin:
            sensor = _sensor_name(next(iter(later.rates)))
            names = abridge([earlier.part, later.part])
            raise ValueError(
                Message(
                    f"It holds several recordings of one {sensor}, {names}, with no clock times "
                    f"that would put them in order. {ONE_BY_ONE}, or choose with ",
                    Option("part"),
                    ".",
                )
            )


def _check_owners(files: Sequence[File]) -> None:
    """Raise if files with the same sensor name different people, devices or sides."""
    first_with: dict[tuple[Header, str], File] = {}
    for file in files:
        for what, who in file.owners.items():
            first = first_with.setdefault((next(iter(file.rates)), what), file)
            if first.owners[what] != who:
                raise ValueError(
                    f"The {what} is {first.owners[what]!r} in {first.path.name} and {who!r} in "
                    f"{file.path.name}, so they are several recordings. {ONE_BY_ONE}."
                )


def _check_sensors(sessions: Sequence[Session]) -> None:
    """Raise now for what the first rows show, rather than when a late file is reached."""
    first_with: dict[Header, File] = {}
    usual = _inertial_sensors(sessions[0])
    for session in sessions:
        if (sensors := _inertial_sensors(session)) != usual:
            raise differing_sensors(sessions[0], usual, session, sensors)
        for file in session:
            for sensor, rates in file.rates.items():
                if rates and sensor.kind != "mag":
                    _check_rate(sensor, first_with.setdefault(sensor, file), file)


def _inertial_sensors(session: Session) -> list[str]:
    sensors = (sensor for file in session for sensor in file.rates)
    return sorted({_sensor_name(sensor) for sensor in sensors if sensor.kind in ("acc", "gyro")})


def _sensor_name(sensor: Header) -> str:
    return f"{sensor.site} {SENSOR_NAMES.get(sensor.kind, sensor.kind)}".replace("_", " ").strip()


def differing_sensors(
    first: Session, has: Sequence[str], other: Session, other_has: Sequence[str]
) -> ValueError:
    """Return the error for sessions that do not hold the same."""
    return ValueError(
        Message(
            f"The files differ in their sensors: {names_of(first)} has {abridge(has, 9)}, and "
            f"{names_of(other)} has {abridge(other_has, 9)}. {ONE_BY_ONE}, or keep what all "
            "of them have with ",
            Option("sensors"),
            ".",
        )
    )


def _check_rate(sensor: Header, first: File, file: File) -> None:
    pairs = zip(first.rates[sensor], file.rates[sensor], strict=False)
    if not any(abs(rate / other - 1) < _RATE_AGREEMENT for rate, other in pairs):
        raise ValueError(
            f"The files differ in rate: the {_sensor_name(sensor)} is at "
            f"{first.rates[sensor][0]:.3g} Hz in {first.path.name}, and at "
            f"{file.rates[sensor][0]:.3g} Hz in {file.path.name}. Join only files of one rate."
        )
