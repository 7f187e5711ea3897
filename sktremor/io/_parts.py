"""From a path to tables with their formats: which files of a folder, and which sheets of a file."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import pandas as pd

from .._clock import Log
from .._utils.checks import abridge
from ._decoding.column_names import compact
from ._decoding.errors import NoSensorDataError, naming
from ._decoding.source import TABLE_SUFFIXES, Source, check_archive, check_file, is_hidden
from ._decoding.table import Table
from ._options import Options
from ._rows import has_column
from .formats import BY_NAME, FORMATS, GENERIC, OWN_SUFFIXES, Format, refuse_unread

Found = TypeVar("Found")
# Returns what a table holds, or raises NoSensorDataError.
Interpreter = Callable[[Format, Table, Options], list[Found]]

_MOST_MEMBERS = 12


def read_parts(
    path: Path, options: Options, log: Log, interpret: Interpreter[Found], is_alone: bool = True
) -> list[Found]:
    """Return what ``interpret`` finds in each table of the recording at ``path``."""
    if path.is_dir() and (described := described_files(path)):
        names = [own.name for own in described]
        if options.part is not None:
            stems = [own.stem for own in described]
            described = [described[at] for at in choose_parts(stems, options.part, log)]
            options = options._replace(part=None)
        if len(described) != 1:
            raise ValueError(
                f"It holds several recordings, {abridge(names, 4)}. Pass one of those files."
            )
        return _read_file(described[0], options, log, interpret, None)
    if not path.is_dir():
        check_file(path)
    if path.is_dir() or path.suffix.lower() == ".zip":
        return _read_folder(path, options, log, interpret)
    return _read_file(Source(path), options, log, interpret, None if is_alone else path.name)


def claimant(source: Source) -> Format | None:
    """Return the format that decodes this file by itself, if there is one."""
    return next((own for own in FORMATS if own.claims(source)), None)


def described_files(folder: Path) -> list[Source]:
    """Return the files in a folder that each bring other files with them, as a header does."""
    files = [
        Source(own) for own in sorted(folder.iterdir()) if own.is_file() and not is_hidden(own.name)
    ]
    return [own for own in files if describing_format(own)]


def describing_format(source: Source) -> Format | None:
    """Return the format by which this file brings others with it, if there is one."""
    with contextlib.suppress(ValueError, OSError), naming(source.name):
        return next((own for own in FORMATS if own.describes_others(source)), None)
    return None


def choose_parts(names: Sequence[str], part: str | None, log: Log) -> list[int]:
    """Return the files, sheets or sensors that the caller names, or that a format knows."""
    if part is not None:
        wanted = {compact(part), compact(Source(Path(part)).stem)}
        return [at for at, name in enumerate(names) if compact(name) in wanted]
    return next(filter(None, (own.choose_parts(names, log) for own in FORMATS)), [])


def _read_folder(
    path: Path, options: Options, log: Log, interpret: Interpreter[Found]
) -> list[Found]:
    files = _list_files(path)
    members = [own for own in files if own.suffix in TABLE_SUFFIXES]
    if not members and (unlike := [own.name for own in files if own.suffix in OWN_SUFFIXES]):
        raise ValueError(
            f"It holds {abridge(unlike, 4)}, each a recording of its own. Pass one of those files"
            f"{'' if path.is_dir() else ', unpacked'}."
        )
    names = [own.stem for own in members]
    chosen = choose_parts(names, options.part, Log())
    if not chosen and options.part is None:
        chosen = list(range(len(names)))
    if not chosen:
        raise ValueError(_lacks(options.part, names))
    if len(chosen) > _MOST_MEMBERS:
        raise ValueError(
            f"It holds {len(chosen)} tables, not one recording. Read them one by one, or with "
            "datasets.load_folder."
        )
    found, refusals = _read_members([members[at] for at in chosen], options, log, interpret)
    if found:
        choose_parts(names, options.part, log)
    elif options.part is None:
        # A watch that was not connected leaves empty files beside the phone's.
        others = [own for at, own in enumerate(members) if at not in chosen]
        next_best = [others[at] for at in choose_parts([own.stem for own in others], None, log)]
        found, _ = _read_members(next_best, options, log, interpret)
    if not found:
        raise ValueError(refusals[0] if refusals else _lacks(None, []))
    return found


def _list_files(path: Path) -> list[Source]:
    if path.is_dir():
        sources = [Source(own) for own in sorted(path.iterdir()) if own.is_file()]
    else:
        sources = [Source(path, name) for name in sorted(check_archive(path))]
    return [own for own in sources if not is_hidden(own.member or own.name)]


def _read_members(
    members: list[Source], options: Options, log: Log, interpret: Interpreter[Found]
) -> tuple[list[Found], list[str]]:
    """Return what the files hold, and why any of them was left out."""
    found, refusals = [], []
    for member in members:
        with naming(member.name):
            try:
                if member.member is None:
                    check_file(member.path)
                found += _read_file(
                    member, options._replace(part=None), log, interpret, member.name
                )
            except NoSensorDataError as error:
                refusals.append(f"{member.name}: {error}")
                is_expected = any(own.has_part(member.stem) for own in FORMATS)
                (log.warn if is_expected else log.note)(f"Left out {refusals[-1]}")
    return found, refusals


def _read_file(
    source: Source, options: Options, log: Log, interpret: Interpreter[Found], label: str | None
) -> list[Found]:
    told = BY_NAME[options.format] if options.format else None
    owner = told if told and told.has_own_files else claimant(source)
    try:
        tables = (owner or GENERIC).decode(source, options, log)
    except ValueError:
        refuse_unread(source)
        raise
    names = [table.name.removeprefix(f"{source.stem} ") for table in tables]
    chosen = choose_parts(names, options.part, log)
    if not chosen and options.part is None:
        chosen = list(range(len(tables)))
    if not chosen:
        raise NoSensorDataError(_lacks(options.part, names))
    found, refusals = [], []
    for table, own_options in _share_columns([tables[at] for at in chosen], options):
        format_ = told or owner or next(own for own in FORMATS if own.recognises(table))
        try:
            named = table if label is None else _labelled(table, label)
            found += interpret(format_, named, own_options)
        except NoSensorDataError as error:
            refusals.append(error)
    if refusals and not found:
        refuse_unread(source)
        if len(refusals) > 1 and (columns := _column_names(tables)):
            raise NoSensorDataError(f"{refusals[0]} In all, it has {abridge(columns, 16)}.")
        raise refusals[0]
    return found


def _column_names(tables: list[Table]) -> list[str]:
    return list(dict.fromkeys(name for table in tables for name in table.columns if name))


def _share_columns(tables: list[Table], options: Options) -> list[tuple[Table, Options]]:
    """Give each table those of the caller's columns that it has, as one for each rate needs."""
    wanted = options.columns
    if len(tables) < 2 or not wanted or not all(isinstance(own, str) for own in wanted.values()):
        return [(table, options) for table in tables]
    shares = [
        {channel: name for channel, name in wanted.items() if has_column(table, name)}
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


def _labelled(table: Table, label: str) -> Table:
    """Make a fault in a late row name its file, where a recording has several."""

    def read(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        chunks = table.read(positions)
        if (first := next(chunks, None)) is not None:
            yield first
            with naming(label):
                yield from chunks

    return replace(table, read=read)


def _lacks(part: str | None, names: list[str]) -> str:
    if not names:
        return "It holds no table of sensor data."
    return f"It has no part {part!r}, only {abridge(names)}."
