"""Your own recordings, listed in a spreadsheet."""

import re
import warnings
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import Bunch

from .._clock import Log
from .._utils.checks import abridge
from .._utils.messages import Message
from ..core import Annotations, Recording
from ..io import (
    INDEX_ROLES,
    Entry,
    FileOptions,
    ReaderOptions,
    check_filled,
    find_index,
    is_number,
    key_of,
    list_entries,
    plain,
    prefix_errors,
    read_intervals,
    read_spreadsheet,
    read_whole,
    resolve,
    typed,
)
from ._on_disk import leave_on_disk
from ._row_list import RowList

_TARGETS = ("target", "label", "diagnosis", "class", "group")
# Numbers, lists, quoted names and files' names.
_PARTICULARS = re.compile(r"\[.*?\]|(?<!\w)'.*?'|\S+\.[a-z]\w{1,6}\b|\d[\d.,]*(e[+-]?\d+)?")


def load_folder(
    index: str | PathLike[str],
    *,
    target: str | None = None,
    subject: str | None = None,
    encoding: str | None = None,
    lazy: bool = False,
    **options: Unpack[FileOptions],
) -> Bunch:
    """Load the recordings that a CSV or Excel index lists.

    Parameters
    ----------
    index : path-like
        A table with a row per recording, or the folder that has it as ``index.csv`` or
        ``index.xlsx``. It needs the columns ``file``, relative to the index, and
        ``subject``. Give several files of one recording with ``+``, or by a pattern such as
        ``p01/*.csv``. Optional columns are ``annotations``, the file of a table with
        ``start``, ``end`` and ``label``; ``fs`` and ``units``, for files that do not state
        them; and any of your own.
    target : str, optional
        The column to predict. By default, the one called ``target``, ``label``,
        ``diagnosis``, ``class`` or ``group``, or else the only column of your own.
    subject : str, optional
        The column of subjects, if it is not called ``subject``, ``participant``,
        ``patient`` or ``id``.
    encoding : str, optional
        The legacy code page of the index, the annotation files, and recordings not in UTF-8.
    lazy : bool, default=False
        Whether to leave the samples on disk. Steps then read each recording a block at a time
        when they need it, so the study may be larger than memory; its files must not move
        or change.
    **options
        Passed to :func:`~sktremor.read_recording`, such as ``units`` and ``timezone``.

    Returns
    -------
    Bunch
        ``data``, a list of :class:`~sktremor.Recording`; ``target``, an array, or None if
        there is no such column; ``groups``, each row's subject as text; ``metadata``, the
        index as a DataFrame; ``DESCR``; and, if the index names annotation files,
        ``annotations``, a list of :class:`~sktremor.Annotations`.

    Warns
    -----
    UserWarning
        Once for each kind of doubt or repair, with the number of files that it concerns. Each
        recording's ``notes`` have its details.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sktremor.datasets import load_folder
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name)
    ...     _ = (folder / "a.csv").write_text(chr(10).join(["x,y,z"] + ["0,0,9.8"] * 100))
    ...     _ = (folder / "index.csv").write_text(chr(10).join(["file,id,label", "a.csv,007,PD"]))
    ...     study = load_folder(folder, fs=50)
    >>> study.groups.tolist(), study.target.tolist()
    (['007'], ['PD'])
    """
    path = Path(index)
    if path.is_dir():
        path = find_index(path) or path / "index.csv"
    with prefix_errors(path):
        table, entries = _read_index(path, subject, encoding)
        labels = _find_target(table, target)
    _warn_of_twins(table["subject"], path)

    read = leave_on_disk if lazy else read_whole
    warned: dict[str, list[str]] = {}
    data = []
    for entry in entries:
        reading: ReaderOptions = {**options, **entry.options}
        data.append(read(entry.files, warned.setdefault(entry.path, []), **reading))
    _warn_once_each(warned)
    bunch = Bunch(
        data=RowList(data),
        target=labels,
        groups=table["subject"].to_numpy(dtype=str),
        metadata=pd.DataFrame(table.to_dict("list")),
        DESCR=f"{len(data)} recordings of {table['subject'].nunique()} subjects, from {path.name}.",
    )
    if "annotations" in table and table["annotations"].any():
        names = [resolve(path.parent, cell) if cell else None for cell in table["annotations"]]
        bunch.annotations = _load_annotations(names, data, encoding, options.get("dayfirst"))
    return bunch


def _read_index(
    path: Path, subject: str | None, encoding: str | None
) -> tuple[pd.DataFrame, list[Entry]]:
    """Return the index, with numbers where its cells are; and its entries, whose files exist."""
    roles = dict(INDEX_ROLES)
    if subject:
        roles["subject"] = [key_of(subject)]
    table = read_spreadsheet(path, roles, ["file", "subject"], encoding)
    table["subject"] = check_filled(table["subject"].map(plain))
    entries = list_entries(table, path, encoding)
    for (row, cell), entry in zip(table["file"].items(), entries, strict=True):
        if absent := [file for file in entry.files if not file.exists()]:
            raise FileNotFoundError(f"Row {row} names {cell!r}, but there is no {absent[0]}.")
    for column in table.columns.difference(["file", "subject", "annotations", "units"]):
        table[column] = typed(table[column])
    return table, entries


def _warn_once_each(warned: dict[str, list[str]], stacklevel: int = 3) -> None:
    """Issue one warning for each kind that the files gave; a kind's figures and names may vary."""
    kinds: dict[str, dict[str, str]] = {}
    for file, texts in warned.items():
        for text in texts:
            kinds.setdefault(_PARTICULARS.sub("", text), {}).setdefault(file, text)
    for by_file in kinds.values():
        (label, text), *others = by_file.items()
        if others:
            names = abridge([Path(name).name for name in by_file], 3)
            label = f"{len(by_file)} of {len(warned)} files, {names}"
        if any(other != text for _, other in others):
            label += ", as in the first"
        warnings.warn(Message(f"{label}: ", text), UserWarning, stacklevel=stacklevel)


def _find_target(table: pd.DataFrame, target: str | None) -> NDArray[np.generic] | None:
    if (target := _target_column(table, target)) is None:
        return None
    column = check_filled(table[target].mask(table[target].isin(["NA", "NaN", "nan", "?"])))
    if column.dtype.kind in "fi":
        return column.to_numpy()
    numeric = column.map(plain).map(is_number)
    if 0.5 < numeric.mean() < 1:
        row = column.index[~numeric][0]
        raise ValueError(f"Row {row} has {column[row]!r} among the numbers of {target!r}.")
    if twins := _twins(column, r"[\s.]"):
        raise ValueError(f"Column {target!r} has both {twins}. Spell each label in one way.")
    return column.to_numpy(dtype=str)


def _target_column(table: pd.DataFrame, told: str | None) -> str | None:
    names: dict[str, str] = {key_of(name): name for name in table.columns}
    if told is None:
        named = [names[key] for key in _TARGETS if key in names]
        unreserved = [name for name in table.columns if name not in INDEX_ROLES]
        if named:
            return named[0]
        return unreserved[0] if len(unreserved) == 1 else None
    if told in table:
        return told
    if key_of(told) not in names:
        raise ValueError(f"There is no column {told!r} among {abridge(list(table.columns), 12)}.")
    return names[key_of(told)]


def _twins(column: pd.Series, ignored: str) -> str:
    """Return two values that differ only in case and in what is ``ignored``, or nothing."""
    seen: dict[str, str] = {}
    for value in column.unique():
        if (first := seen.setdefault(re.sub(ignored, "", plain(value)).casefold(), value)) != value:
            return f"{first!r} and {value!r}"
    return ""


def _warn_of_twins(subjects: pd.Series, path: Path) -> None:
    if twins := _twins(subjects, r"\s|(?<!\d)0+(?=\d)|\.0*$"):
        warnings.warn(
            f"{path}: The subjects {twins} are taken as two people. If they are one, spell them "
            "alike, or that person will be on both sides of a split.",
            UserWarning,
            stacklevel=3,
        )


def _load_annotations(
    files: list[Path | None], data: list[Recording], encoding: str | None, dayfirst: bool | None
) -> list[Annotations]:
    """Give every recording every task; one without a file is unknown throughout."""
    tables, warned = [], {}
    for file, recording in zip(files, data, strict=True):
        end = recording.runs[-1, 1] + (recording.n_samples - recording.runs[-1, 0]) / recording.fs
        if file is None:
            tables.append(pd.DataFrame({"start": [0.0], "end": [end], "label": ["unknown"]}))
            continue
        with prefix_errors(file):
            log = Log()
            tables.append(read_intervals(file, recording, end, encoding, dayfirst, log))
        warned[str(file)] = log.warnings
    _warn_once_each(warned, stacklevel=4)
    labels = pd.concat([table["label"] for table in tables]).str.removeprefix("unknown:")
    if not (tasks := sorted(set(labels) - {"unknown"})):
        raise ValueError("The annotation files name no task. Label at least one interval.")
    if twins := _twins(pd.Series(tasks), r"[\s.]"):
        raise ValueError(f"The annotation files have both {twins}. Spell each label in one way.")
    return RowList(Annotations.from_frame(table, tasks=tasks) for table in tables)
