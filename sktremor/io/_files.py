"""From paths to tables: which files of a folder to read, which sheets of a file, in what format.

A *part* is whatever ``part=`` can choose: a file of a folder, or a sheet, sensor or variable of
a file. Every table's name, as messages show it, is accepted as one.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TypeVar

import pandas as pd

from .._clock import Log
from .._utils.checks import abridge
from .._utils.messages import Message, Option, message_of
from ._decoding.column_names import compact
from ._decoding.errors import EmptyError, NoSensorDataError, NoSuchPartError, prefix_errors
from ._decoding.source import TABLE_SUFFIXES, Source, check_archive, check_file, is_hidden
from ._decoding.table import Table, empty_table
from ._options import Options
from .formats import BY_NAME, FORMATS, GENERIC, OWN_SUFFIXES, Format, refuse_unread

Found = TypeVar("Found")
# Returns the sensors in a table, or raises NoSensorDataError. It is shown empty tables too.
Interpreter = Callable[[Format, Table, Options], list[Found]]

_MOST_MEMBERS = 12


def read_tables(
    paths: Sequence[Path], options: Options, log: Log, interpret: Interpreter[Found]
) -> list[Found]:
    """Return what ``interpret`` finds in each table of the recording that the paths make up."""
    found, other_parts = [], []
    for path in paths:
        with prefix_errors(path):
            try:
                found += _read_path(path, options, log, interpret, is_alone=len(paths) == 1)
            except EmptyError as error:
                if path is paths[-1] and not found:
                    raise
                log.warn(Message(f"Left out {path.name}: ", message_of(error)))
                interpret(GENERIC, empty_table(Source(path).stem), options)
            except NoSuchPartError as error:
                other_parts += error.parts
                if path is paths[-1] and not found:
                    raise NoSuchPartError(options.part, other_parts) from None
    return found


def header_files(folder: Path) -> list[Source]:
    """Return the files in a folder that each describe other files, as WFDB's ``.hea`` does."""
    return [file for file in _list_files(folder) if header_format_of(file)]


def header_format_of(file: Source) -> Format | None:
    """Return the format in which this file describes other files, if there is one."""
    with contextlib.suppress(ValueError, OSError), prefix_errors(file.name):
        return next((format_ for format_ in FORMATS if format_.describes_others(file)), None)
    return None


def usual_parts(names: Sequence[str], log: Log) -> list[int]:
    """Return the positions of the files or sheets that some format knows to read, if any."""
    return next(filter(None, (format_.choose_parts(names, log) for format_ in FORMATS)), [])


def _parts_called(part: str, names: Sequence[str]) -> list[int]:
    """Return the positions of the names that are ``part``, exactly or else loosely."""
    loosely = {compact(part), compact(Source(Path(part)).stem)}
    exact = [at for at, name in enumerate(names) if name == part]
    return exact or [at for at, name in enumerate(names) if compact(name) in loosely]


def _read_path(
    path: Path, options: Options, log: Log, interpret: Interpreter[Found], is_alone: bool
) -> list[Found]:
    if path.is_dir() and (headers := header_files(path)):
        header = _one_header(headers, options.part)
        return _read_file(header, options._replace(part=None), log, interpret, is_alone)
    if not path.is_dir():
        check_file(path)
    if path.is_dir() or path.suffix.lower() == ".zip":
        return _read_folder(path, options, log, interpret)
    return _read_file(Source(path), options, log, interpret, is_alone)


def _one_header(headers: list[Source], part: str | None) -> Source:
    """Return the header file of a folder's one recording, or of the one that ``part`` names."""
    names, stems = [file.name for file in headers], [file.stem for file in headers]
    if part is not None:
        headers = [headers[at] for at in _parts_called(part, stems)]
    if not headers:
        raise NoSuchPartError(part, stems)
    if len(headers) > 1:
        raise ValueError(
            f"It holds several recordings, {abridge(names, 4)}. Pass one of those files."
        )
    return headers[0]


def _read_folder(
    path: Path, options: Options, log: Log, interpret: Interpreter[Found]
) -> list[Found]:
    files = _list_files(path)
    members = [file for file in files if file.suffix in TABLE_SUFFIXES]
    if not members and (binary := [file.name for file in files if file.suffix in OWN_SUFFIXES]):
        remedy = "Pass one of those files" if path.is_dir() else "Pass one of those files, unpacked"
        raise ValueError(f"It holds {abridge(binary, 4)}, each a recording of its own. {remedy}.")
    if options.part is not None:
        members, options = _members_called(options.part, members, options)
    names = [file.stem for file in members]
    chosen = [members[at] for at in usual_parts(names, Log())] or members
    _check_one_recording(chosen)
    found, refusals = _read_members(chosen, options, log, interpret)
    if found:
        usual_parts(names, log)
    else:
        # A watch that was not connected leaves empty files beside the phone's.
        others = [file for file in members if file not in chosen]
        next_best = [others[at] for at in usual_parts([file.stem for file in others], log)]
        found, _ = _read_members(next_best, options, log, interpret)
    if not found and refusals:
        raise ValueError(refusals[0])
    if not members:
        raise ValueError("It holds no table of sensor data.")
    return found


def _list_files(path: Path) -> list[Source]:
    if path.is_dir():
        files = [Source(entry) for entry in sorted(path.iterdir()) if entry.is_file()]
    else:
        files = [Source(path, name) for name in sorted(check_archive(path))]
    return [file for file in files if not is_hidden(file.member or file.name)]


def _folder_in_zip(file: Source) -> str:
    return str(PurePosixPath(file.member or "").parent)


def _members_called(
    part: str, members: list[Source], options: Options
) -> tuple[list[Source], Options]:
    """Return the files that ``part`` means, and the options with any choice left within them."""
    stems = [file.stem for file in members]
    by_name = (
        [file for file in members if file.member and part in (file.member, _folder_in_zip(file))]
        or [file for file in members if file.name == part]
        or [members[at] for at in _parts_called(part, stems)]
    )
    if by_name:
        return by_name, options._replace(part=None)
    if holders := [file for file in members if part.startswith(f"{file.stem} ")]:
        return [max(holders, key=lambda file: len(file.stem))], options
    if len(set(stems)) == len(stems):
        raise NoSuchPartError(part, stems)
    raise NoSuchPartError(part, [file.member or file.name for file in members])


def _check_one_recording(members: list[Source]) -> None:
    folders = list(dict.fromkeys(map(_folder_in_zip, members)))
    if len(folders) > 1 and len({file.name for file in members}) < len(members):
        raise ValueError(
            Message(
                f"It holds several recordings, in the folders {abridge(folders, 4)}. Choose with ",
                Option("part"),
                ".",
            )
        )
    if len(members) > _MOST_MEMBERS:
        raise ValueError(
            f"It holds {len(members)} tables, not one recording. Read them one by one, or with "
            "datasets.load_folder; or list them, if they are one person's consecutive files."
        )


def _read_members(
    members: list[Source], options: Options, log: Log, interpret: Interpreter[Found]
) -> tuple[list[Found], list[Message]]:
    """Return what the files hold, and why any of them was left out."""
    found, refusals = [], []
    for member in members:
        with prefix_errors(member.name):
            try:
                if member.member is None:
                    check_file(member.path)
                found += _read_file(member, options, log, interpret, is_alone=False)
            except NoSensorDataError as error:
                refusals.append(Message(f"{member.name}: ", message_of(error)))
                is_expected = any(format_.has_part(member.stem) for format_ in FORMATS)
                tell = log.warn if is_expected else log.note
                tell(Message("Left out ", refusals[-1]))
                if isinstance(error, EmptyError) and not is_expected:
                    interpret(GENERIC, empty_table(member.stem), options)
    return found, refusals


def _read_file(
    file: Source, options: Options, log: Log, interpret: Interpreter[Found], is_alone: bool
) -> list[Found]:
    told = BY_NAME[options.format] if options.format else None
    decoder = _decoder_of(file, told)
    tables = _decode(file, decoder, options, log, is_alone)
    if options.part is None:
        for table in tables:
            if not table.columns:
                interpret(GENERIC, table, options)
    if not (tables := [table for table in tables if table.columns]):
        raise EmptyError("It holds no table of sensor data.")
    if not is_alone:
        tables = [_as_one_of_several(table, file) for table in tables]
    part = None if decoder.decodes_one_part else options.part
    found, refusals = [], []
    for table, table_options in _share_columns(_choose_tables(tables, part, log), options):
        try:
            found += interpret(told or decoder.format_of(table, FORMATS), table, table_options)
        except NoSensorDataError as error:
            refusals.append(error)
    if refusals and not found:
        refuse_unread(file)
        raise _refusal_of_all(refusals, tables)
    return found


def _decoder_of(file: Source, told: Format | None) -> Format:
    if told and told.has_own_files:
        return told
    return next((format_ for format_ in FORMATS if format_.claims(file)), GENERIC)


def _decode(
    file: Source, decoder: Format, options: Options, log: Log, is_alone: bool
) -> list[Table]:
    """Return a file's tables, empty ones too, each with its source."""
    try:
        tables = decoder.decode(file, options, log)
    except ValueError:
        refuse_unread(file)
        raise
    is_only_table = is_alone and sum(bool(table.columns) for table in tables) == 1
    return [replace(table, source=file, is_alone=is_only_table) for table in tables]


def _refusal_of_all(refusals: list[NoSensorDataError], tables: list[Table]) -> NoSensorDataError:
    """Return the first table's refusal, with the columns of the others."""
    if len(refusals) == 1 or not (columns := _column_names(tables)):
        return refusals[0]
    in_all = f" In all, it has {abridge(columns, 16)}."
    return NoSensorDataError(Message(message_of(refusals[0]), in_all))


def _choose_tables(tables: list[Table], part: str | None, log: Log) -> list[Table]:
    names = [table.part for table in tables]
    if part is None:
        return [tables[at] for at in usual_parts(names, log)] or tables
    chosen = _parts_called(part, names) or _parts_called(part, [table.name for table in tables])
    if not chosen:
        raise NoSuchPartError(part, [table.name for table in tables])
    return [tables[at] for at in chosen]


def _as_one_of_several(table: Table, file: Source) -> Table:
    """Put the file's name in the table's name, and in the error that a late row may raise."""

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        chunks = table.read(positions)
        if (first := next(chunks, None)) is not None:
            yield first
            with prefix_errors(file.name):
                yield from chunks

    name = table.name if table.name == file.stem else f"{file.stem} {table.part}"
    return replace(table, name=name, read=read)


def _column_names(tables: list[Table]) -> list[str]:
    return list(dict.fromkeys(name for table in tables for name in table.columns if name))


def _share_columns(tables: list[Table], options: Options) -> list[tuple[Table, Options]]:
    """Deal out the caller's columns to the tables that have them, as in an EDF of several rates."""
    wanted = options.columns
    are_names = all(isinstance(column, str) for column in wanted.values())
    if len(tables) < 2 or not wanted or not are_names:
        return [(table, options) for table in tables]
    shares = [
        {channel: name for channel, name in wanted.items() if table.has_column(name)}
        for table in tables
    ]
    for channel, name in wanted.items():
        if not any(channel in share for share in shares):
            known = abridge(_column_names(tables), 16)
            raise ValueError(f"There is no column {name!r}. The columns are {known}.")
    return [
        (table, options._replace(columns=share))
        for table, share in zip(tables, shares, strict=True)
        if share
    ]
