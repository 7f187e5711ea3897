"""One call from a file to a Recording, whole or a block at a time."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Unpack

import pandas as pd

from .._clock import LocalClock, Log
from .._repair.assembly import assemble
from .._samples.blocks import read_all
from .._samples.channels import Numbers, Units
from .._utils.checks import abridge, check_choice
from .._utils.messages import Kind, Message, Option, message_of
from .._utils.threads import read_ahead
from ..core import Recording
from ._decoding.column_names import Header
from ._decoding.errors import prefix_errors
from ._files import read_tables
from ._index import in_short, shown_paths
from ._interleaved import SensorRows
from ._joining import join_sessions
from ._options import Columns, Options, ReaderOptions, Timezone, parse_options
from ._sensor_choice import Choice, Chooser, choose_sensors
from ._succession import Survey, find_sessions
from ._table_sensors import Unread, sensors_in_table
from .formats import BY_NAME

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]

FORMAT_NAMES = tuple(BY_NAME)
_CREDIBLE_RATES = (1, 10_000)
_LATE_START = 1.0  # in seconds


def read_recording(
    path: Paths,
    *,
    fs: float | None = None,
    units: Units = None,
    sensors: str | Sequence[str] | None = None,
    columns: Columns = None,
    time: str | int | bool | None = None,
    time_unit: str | None = None,
    timezone: Timezone = None,
    dayfirst: bool | None = None,
    part: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    format: str | None = None,
    scale: Numbers = None,
    offset: Numbers = None,
) -> Recording:
    """Read a file as a phone, watch or logger exported it.

    The columns, their units and the rate are found from the file. Each option overrides
    one such finding, and the recording's ``notes`` say what was inferred and repaired.

    Parameters
    ----------
    path : path-like, or sequence of them
        A table as text, JSON, Excel or Parquet; a logger's or a laboratory's own file; an
        app's folder or zip file. :doc:`/reading` lists the formats. A sequence is the files of
        one recording: one for each sensor, or consecutive ones, which are put in order of time.
    fs : float, optional
        Sampling rate in Hz. Needed without time stamps; with them, it must agree within 2%.
    units : str, sequence of str or dict, optional
        The file's units, such as ``"g"`` or ``{"acc": "g", "gyro": "deg/s"}``. Each applies
        to the sensor that it fits. By default, from the header, gravity or the format.
    sensors : str or sequence of str, optional
        Which to keep: ``"acc"``, ``"gyro"``, ``"mag"``, a site such as ``"right_wrist"``, or
        one sensor, as in ``"right_wrist_acc"``. By default, all. A recording covers only the
        time in which all its sensors have data.
    columns : dict or sequence, optional
        The column of each channel, by name or by position from 0, as in
        ``{"acc_x": "Ch1", ...}``. A sequence is ``acc_x``, ``acc_y``, ``acc_z``,
        ``gyro_x`` and so on.
    time : str, int or False, optional
        The column of time stamps, or False to ignore them and rely on ``fs``.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        The unit of numeric time stamps.
    timezone : str or tzinfo, optional
        Where the recording was made, such as ``"Europe/Madrid"``. Unix and zoned times are
        converted to it, and other clock times are taken to be in it.
    dayfirst : bool, optional
        Whether ``01/02/2024`` is in February. Needed only where the file leaves it open.
    part : str, optional
        The one sheet of a workbook, file of a folder, or variable of a MATLAB, NumPy or
        HDF5 file to read.
    encoding : str, optional
        The text encoding, where no byte-order mark gives it and it is not UTF-8.
    delimiter : str, optional
        The character between cells; ``" "`` stands for any white space.
    decimal : {".", ","}, optional
        The decimal mark.
    format : str, optional
        The format, such as ``"xsens-mt"``, or ``"generic"`` to assume nothing of a device.
    scale, offset : float or dict, optional
        For a converter's counts: a value in ``units`` is ``(count - offset) * scale``. Give
        them by sensor, as in ``scale={"acc": 1 / 16384, "gyro": 1 / 131}``; a bare number is
        the accelerometer's.

    Returns
    -------
    Recording
        Channels ``acc_x`` to ``mag_z`` in SI units, prefixed by location only if the file
        has several. Time counts from the first stamp, whose clock time is ``start_time``.
        ``format`` names the format that it was read as.

    Raises
    ------
    ValueError, OSError or ImportError
        With one line that names the file, the cause and the remedy.

    Warns
    -----
    UserWarning
        Of a unit that rests on a weak sign or is at odds with gravity, and of clipping, lost
        data, missing axes or a truncated end.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sktremor.io import read_recording
    >>> rows = [f"{20 * row};0,0;0,6;0,8" for row in range(500)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "watch.csv")
    ...     _ = file.write_text(chr(10).join(["Time (ms);X;Y;Z", *rows]))
    ...     recording = read_recording(file)
    >>> recording
    Recording('watch.csv', 10 s at 50 Hz, channels=[acc_x, acc_y, acc_z])
    >>> recording.notes
    ('Commas were read as decimal marks.', "The accelerometer's unit is g, as gravity shows.")
    """
    warned: list[str] = []
    recording = read_whole(
        path,
        warned=warned,
        fs=fs,
        units=units,
        sensors=sensors,
        columns=columns,
        time=time,
        time_unit=time_unit,
        timezone=timezone,
        dayfirst=dayfirst,
        part=part,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        format=format,
        scale=scale,
        offset=offset,
    )
    for text in warned:
        warnings.warn(Message(f"{shown_paths(_as_list(path))}: ", text), UserWarning, stacklevel=2)
    return recording


def read_whole(
    path: Paths, warned: list[str] | None = None, **given: Unpack[ReaderOptions]
) -> Recording:
    """Return all of ``read_blocks`` as one recording."""
    return read_all(partial(read_blocks, path, warned=warned, **given))._sealed()


def read_blocks(
    path: Paths,
    *,
    whole: bool = False,
    choose: Chooser | None = None,
    warned: list[str] | None = None,
    n_jobs: int | None = None,
    **given: Unpack[ReaderOptions],
) -> Iterator[Recording]:
    """Yield the recording that ``read_recording`` returns, a block at a time.

    Use it through ``read_all`` or ``open_blocks``, which start over with ``whole`` if a late row
    overturns what the first page showed. ``choose`` picks channels before any sensor is aligned.
    If a list ``warned`` is given, the warnings are not issued but added to it after the last
    block, without the file's name. With ``n_jobs``, a thread decodes ahead.
    """
    paths, log = _as_list(path), Log()
    shown = shown_paths(paths)
    name = in_short([Path(os.path.abspath(file)).name for file in paths])
    with prefix_errors(shown):
        options = check_options(**given)
    try:
        choice = _Reading(options, choose, whole).open_list(paths, log)
        with prefix_errors(shown):
            # Several groups may share a table, which one thread must read. Consecutive files
            # come whole, and a few of them read ahead would take much memory.
            if len(choice.groups) == len(paths) == 1:
                (group,) = choice.groups
                choice.groups[0] = group._replace(blocks=read_ahead(group.blocks, n_jobs))
            yield from _as_recordings(choice, name, options, log, whole)
    except ValueError as error:
        if all(message_of(note).kind is not Kind.REPEATED_HEADER for note in log.notes):
            raise
        hint = " Its header is repeated among the data, so it may hold several recordings."
        raise ValueError(Message(message_of(error), hint, " Split it there.")) from None
    for text in log.warnings:
        if warned is None:
            warnings.warn(Message(f"{shown}: ", text), UserWarning, stacklevel=2)
        elif text not in warned:
            warned.append(text)


def _as_list(path: Paths) -> list[Path]:
    paths = [Path(path)] if isinstance(path, str | PathLike) else [Path(file) for file in path]
    if not paths:
        raise ValueError("There is no file to read: the list is empty.")
    return paths


@dataclass
class _Reading:
    """Opens files, and settles what is to be read from them."""

    options: Options
    choose: Chooser | None
    whole: bool
    # Which rows were each sensor's, in the first files that were opened together.
    _usual_rows: dict[Header, SensorRows] = field(default_factory=dict)

    def open_list(self, paths: Sequence[Path], log: Log) -> Choice:
        """Open files that were recorded together, one after another, or both."""
        unread: list[Unread] = []
        interpret = partial(sensors_in_table, log=log, whole=self.whole, unread=unread)
        survey = Survey(paths, interpret)
        read_tables(paths, self.options, log, survey.see)
        with prefix_errors(shown_paths(paths)):
            if not survey.files:
                return choose_sensors(survey.sensors, unread, self.options, self.choose, log)
            sessions = find_sessions(list(survey.files.values()))
        log.clear()  # Each file is opened again when its turn comes, and says it all again.
        if len(sessions) == 1:
            return self.open_together(paths, log)
        if empty := [path.name for path in paths if path not in survey.with_data]:
            log.warn(f"Left out {abridge(empty)}, for want of data.")
        return join_sessions(sessions, self.open_together, log)

    def open_together(self, paths: Sequence[Path], log: Log) -> Choice:
        """Open files that were recorded at one time."""
        unread: list[Unread] = []
        interpret = partial(sensors_in_table, log=log, whole=self.whole, unread=unread)
        found = read_tables(paths, self.options, log, interpret)
        # A sensor that is off as one file begins is still sampled with the others.
        for sensor in found:
            if sensor.which_rows != "changed":
                name = sensor.header._replace(site=sensor.site)
                sensor.which_rows = self._usual_rows.setdefault(name, sensor.which_rows)
        with prefix_errors(shown_paths(paths)):
            return choose_sensors(found, unread, self.options, self.choose, log)


def _as_recordings(
    choice: Choice, name: str, options: Options, log: Log, whole: bool
) -> Iterator[Recording]:
    """Assemble the chosen sensors, and give each block its names, clock time and notes."""
    blocks = assemble(choice.groups, choice.channels, log, fs=options.fs, whole=whole)
    block, start = next(blocks), choice.groups[0].start
    # Sensors never begin at the same instant. The recording starts where all of them have.
    lead = float(block.runs[0, 1]) if len(choice.groups) > 1 else 0.0
    if lead >= _LATE_START:  # Annotations count from the first stamp, and must stay in place.
        lead = 0.0
    if start is not None and lead:
        start += pd.Timedelta(microseconds=round(lead * 1e6))
    facts = {"name": name, "start_time": start, "format": choice.format}

    def named() -> Recording:
        runs, notes = block.runs - (0, lead), tuple(log.notes)
        return Recording._from_block(block, choice.channels, runs=runs, notes=notes, **facts)

    # Each block waits for the next, since only the last can have all of the notes.
    for following in blocks:
        yield named()
        block = following
    if not _CREDIBLE_RATES[0] <= block.fs <= _CREDIBLE_RATES[1]:
        doubt = f"The rate comes out as {block.fs:g} Hz. If that is wrong, pass "
        log.warn(Message(doubt, Option("time_unit"), "."))
    is_in_utc = start is not None and str(start.tz) == "UTC"
    if is_in_utc and options.timezone is None and not LocalClock(start, log.notes).changes:
        log.note(Message("Clock times are in UTC; pass ", Option("timezone"), " for local time."))
    yield named()


def check_options(**given: Unpack[ReaderOptions]) -> Options:
    """Check the options of ``read_recording``, as far as that can be done without a file."""
    options = parse_options(**given)
    check_choice("format", options.format, (None, *FORMAT_NAMES))
    return options
