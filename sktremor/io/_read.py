"""One call from a file to a Recording."""

import contextlib
import os
import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from .._utils.checks import abridge
from ..core import Recording, Units
from ._assemble import assemble
from ._binary import READERS, is_tsdf, read_tsdf
from ._bundles import choose_members, is_sensor_file, list_members
from ._headers import compact
from ._lists import read_list
from ._options import (
    Columns,
    Options,
    Timezone,
    chosen_sensors,
    columns_by_channel,
    is_timezone,
    units_by_sensor,
)
from ._source import NoSensorDataError, Source, as_text, check_file, naming
from ._streams import Log, Stream, table_streams
from ._tables import read_tables

_MOST_MEMBERS = 12


def read_recording(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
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
) -> Recording:
    """Read a file as a phone, watch or logger exported it.

    The columns, their units and the rate are found from the file. Each option overrides
    one such finding, and the recording's ``notes`` say what was inferred and repaired.

    Parameters
    ----------
    path : path-like, or sequence of them
        Delimited text, JSON (both also gzipped or zipped), Excel, Parquet, Axivity
        ``.cwa``, GENEActiv ``.bin`` or ActiGraph ``.gt3x``; a Sensor Logger, phyphox,
        Empatica or TSDF folder; or the files of one recording, one for each sensor.
    fs : float, optional
        Sampling rate in Hz. Needed without time stamps; with them, it must agree within 2%.
    units : str, sequence of str or dict, optional
        The file's units, such as ``"g"`` or ``{"acc": "g", "gyro": "deg/s"}``. Each applies
        to the sensor that it fits. By default, from the header, gravity or the format.
    sensors : str or sequence of str, optional
        Which of ``"acc"``, ``"gyro"`` and ``"mag"`` to keep. By default, all.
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
        The one sheet of a workbook, or file of a folder or zip file, to read.
    encoding : str, optional
        The text encoding, where no byte-order mark gives it and it is not UTF-8.
    delimiter : str, optional
        The character between cells; ``" "`` stands for any white space.
    decimal : {".", ","}, optional
        The decimal mark.

    Returns
    -------
    Recording
        Channels ``acc_x`` to ``mag_z`` in SI units, prefixed by location only if the file
        has several. Time counts from the first stamp, whose clock time is ``start_time``.

    Raises
    ------
    ValueError, OSError or ImportError
        With one line that names the file, the cause and the remedy.

    Warns
    -----
    UserWarning
        Of clipping, a truncated end, missing axes, or gravity at odds with the unit.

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
    paths = [Path(path)] if isinstance(path, str | PathLike) else [Path(own) for own in path]
    if not paths:
        raise ValueError("There is no file to read: the list is empty.")
    shown, log = " + ".join(map(str, paths)), Log()
    with naming(shown):
        options = Options(
            fs,
            units_by_sensor(units),
            chosen_sensors(sensors),
            columns_by_channel(columns),
            time,
            time_unit,
            timezone,
            dayfirst,
            part,
            encoding,
            delimiter,
            decimal,
        )
        options.check()
    streams = []
    for own in paths:
        with naming(own):
            found, options = _read_path(own, options, log)
        streams += [one for one in found if one.header.kind in ("gravity", *options.sensors)]
    with naming(shown):
        name = " + ".join(Path(os.path.abspath(own)).name for own in paths)
        recording = assemble(streams, as_text(name), options, log)
    for text in dict.fromkeys(log.warnings):
        warnings.warn(f"{shown}: {text}", UserWarning, stacklevel=2)
    return recording


def _read_path(path: Path, options: Options, log: Log) -> tuple[list[Stream], Options]:
    if path.is_dir():
        described = [own for own in sorted(path.iterdir()) if is_tsdf(own)]
        if len(described) > 1:
            raise ValueError(
                f"It holds several TSDF recordings, {abridge([own.name for own in described], 4)}. "
                "Pass one of those files."
            )
        if described:
            return read_tsdf(described[0], options, log), options
        return _read_bundle(path, options, log)
    check_file(path)
    if reader := READERS.get(path.suffix.lower(), read_tsdf if is_tsdf(path) else None):
        return reader(path, options, log), options
    if path.suffix.lower() == ".zip":
        return _read_bundle(path, options, log)
    return _read_source(Source(path), options, log), options


def _read_bundle(path: Path, options: Options, log: Log) -> tuple[list[Stream], Options]:
    members = list_members(path)
    names = [own.stem for own in members]
    chosen = [members[at] for at in choose_members(names, options.part, log.notes)]
    if not chosen:
        raise ValueError(_lacks(options.part, names))
    if len(chosen) > _MOST_MEMBERS:
        raise ValueError(
            f"It holds {len(chosen)} tables, not one recording. Read them one by one, or with "
            "datasets.load_folder."
        )
    if options.timezone is None:
        options = options._replace(timezone=_stated_timezone(members))
    streams, refusals = [], []
    for member in chosen:
        with naming(member.name):
            try:
                if member.member is None:
                    check_file(member.path)
                found = _read_source(member, options._replace(part=None), log)
            except NoSensorDataError as error:
                refusals.append(f"{member.name}: {error}")
                tell = log.warn if is_sensor_file(member.stem) else log.notes.append
                tell(f"Left out {refusals[-1]}")
                continue
        for stream in found:
            stream.table = member.member or stream.table
        streams += found
    if refusals and not streams:
        raise ValueError(refusals[0])
    return streams, options


def _stated_timezone(members: list[Source]) -> str | None:
    """Return the zone in Sensor Logger's table of metadata."""
    for member in members:
        if compact(member.stem) == "metadata":
            with contextlib.suppress(ValueError, IndexError):
                zone = read_list(member, {"zone": ["recordingtimezone"]}, ["zone"])["zone"].iloc[0]
                return zone if zone and is_timezone(zone) else None
    return None


def _read_source(source: Source, options: Options, log: Log) -> list[Stream]:
    tables = read_tables(source, options)
    names = [table.name.removeprefix(f"{source.stem} ") for table in tables]
    if not (chosen := choose_members(names, options.part, log.notes)):
        raise NoSensorDataError(_lacks(options.part, names))
    streams, refusals = [], []
    for at in chosen:
        try:
            streams += table_streams(tables[at], options, log)
        except NoSensorDataError as error:
            refusals.append(error)
    if refusals and not streams:
        raise refusals[0]
    return streams


def _lacks(part: str | None, names: list[str]) -> str:
    if not names:
        return "It holds no table of sensor data."
    return f"It has no part {part!r}, only {abridge(names)}."
