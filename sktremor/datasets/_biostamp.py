"""The PD-BioStampRC21 data set."""

import math
import re
import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import Bunch

from .._clock import EVEN, Log, Stamps, TableClock
from .._repair.assembly import SensorGroup, assemble
from .._samples.blocks import Block, slice_samples
from .._samples.channels import Sensor
from .._utils.checks import abridge, check_positive, check_subset
from ..core import Recording
from ..io import prefix_errors, read_spreadsheet, typed
from ._row_list import RowList

FS = 31.25
SITES = {
    "chest": "ch",
    "left_forearm": "lh",
    "right_forearm": "rh",
    "left_thigh": "ll",
    "right_thigh": "rl",
}
_DIAGNOSES = {"pd": "PD", "control": "HC"}
_CLINIC_FILE = "Clinic_DataPDBioStampRCStudy.csv"
_CLINIC_ROLES = {"subject": ["id"], "diagnosis": ["status"], "sex": ["sex"], "age": ["age"]}
_EVENT_ROLES = {
    "event": ["eventtype"],
    "start": ["starttimestamp"],
    "stop": ["stoptimestamp"],
    "value": ["value"],
}
_CHUNK_ROWS = 50_000
# Read this much around a stretch, so that its ends are interpolated and not cut.
_MARGIN_MS = 500

_DESCR = """PD-BioStampRC21

Accelerometers on the chest, forearms and thighs of people with Parkinson's disease (PD) and
healthy controls (HC), at 31.25 Hz, with the study's MDS-UPDRS scores for rest tremor.
"""


class _Stretch(NamedTuple):
    """The time of one row in ms, and the name and attributes of its task if it is one."""

    start: float
    stop: float
    details: dict[str, str]


def load_biostamp(
    path: str | PathLike[str],
    *,
    locations: str | Sequence[str] | None = None,
    subjects: str | Sequence[str] | None = None,
    diagnoses: str | Sequence[str] | None = None,
    tasks: str | Sequence[str] | None = None,
    duration: float | None = 960.0,
) -> Bunch:
    """Load a local copy of PD-BioStampRC21.

    Only the files that are asked for are opened, and each only as far as it is needed.
    A subject or task that lacks the data asked for is left out, with a warning.

    Parameters
    ----------
    path : path-like
        The folder with ``Clinic_DataPDBioStampRCStudy.csv`` and a folder for each subject,
        either of which may be one level further down.
    locations : str or sequence of str, optional
        Of ``"chest"``, ``"left_forearm"``, ``"right_forearm"``, ``"left_thigh"`` and
        ``"right_thigh"``. By default, all five.
    subjects : str or sequence of str, optional
        Ids such as ``"006"``. By default, all.
    diagnoses : {"PD", "HC"} or sequence of them, optional
        The subjects to keep. By default, both groups.
    tasks : str or sequence of str, optional
        Text to find in the names of annotated tasks, such as ``"3.17"``; a number matches
        only whole. With it, a row is one such task; without it, a row is a subject, from when
        all sites have begun.
    duration : float or None, default=960.0
        The longest time in seconds to read for each row, or None for all of it. The default
        is the 30,000 samples that Rey-Díaz et al. (2024) use.

    Returns
    -------
    Bunch
        ``data``, a list of float32 :class:`~sktremor.Recording` with channels such as
        ``left_forearm_acc_x``; ``target``, each row's ``"PD"`` or ``"HC"``; ``groups``, its
        subject; ``metadata``, a DataFrame of the clinical table, with ``task`` and the task's
        attributes, such as ``medication``, where they apply; ``DESCR``.

    Examples
    --------
    >>> from sktremor.datasets import load_biostamp
    >>> study = load_biostamp("biostamp", locations="left_forearm", tasks="3.17")  # doctest: +SKIP
    """
    sites = list(SITES) if locations is None else check_subset("locations", locations, SITES)
    longest_ms = math.inf
    if duration is not None:
        check_positive("duration", duration)
        longest_ms = 1000 * duration
    folder = Path(path)
    people = _choose_people(_read_people(folder), subjects, diagnoses)

    data, records, lacking = [], [], []
    for person in people.to_dict("records"):
        subject = person["subject"]
        names = [f"{SITES[site]}_ID{subject}Accel.csv" for site in sites]
        found = [_find(folder, f"{subject}/{name}") for name in names]
        files = [file for file in found if file is not None]
        if len(files) < len(names):
            lacking.append(f"{subject} (no {names[found.index(None)]})")
            continue
        if tasks is None:
            stretches = [_Stretch(max(map(_first_stamp, files)), math.inf, {})]
        else:
            stretches = _read_tasks(folder, subject, tasks)
        if not stretches:
            lacking.append(f"{subject} (no such task)")
            continue
        spans = [(start, min(stop, start + longest_ms)) for start, stop, _ in stretches]
        by_site = [_read_spans(file, spans) for file in files]
        for stretch, span, *tables in zip(stretches, spans, *by_site, strict=True):
            name = f"{subject} {stretch.details.get('task', '')}".strip()
            if any(len(table) < 2 for table in tables):
                lacking.append(f"{name} (no samples)")
                continue
            with prefix_errors(f"PD-BioStampRC21 recording {name}"):
                data.append(_to_recording(tables, sites, span, name))
            records.append(person | stretch.details)
    if not data:
        raise FileNotFoundError(f"{folder} has none of the data asked for: {abridge(lacking, 3)}.")
    if lacking:
        warnings.warn(f"Left out for lack of data: {', '.join(lacking)}.", stacklevel=2)
    metadata = pd.DataFrame(records)
    return Bunch(
        data=RowList(data),
        target=metadata["diagnosis"].to_numpy(dtype=str),
        groups=metadata["subject"].to_numpy(dtype=str),
        metadata=metadata,
        DESCR=_DESCR,
    )


def _find(folder: Path, name: str) -> Path | None:
    """Return a file in the folder, or one level further down."""
    if (folder / name).is_file():
        return folder / name
    return min(folder.glob(f"*/{name}"), default=None)


def _read_people(folder: Path) -> pd.DataFrame:
    if (file := _find(folder, _CLINIC_FILE)) is None:
        raise FileNotFoundError(f"{folder} has no {_CLINIC_FILE}. Pass the folder that has it.")
    with prefix_errors(file):
        people = read_spreadsheet(file, _CLINIC_ROLES, ["subject", "diagnosis"])
        diagnoses = people["diagnosis"].str.lower().map(_DIAGNOSES)
        if len(odd := people["diagnosis"][diagnoses.isna()]):
            raise ValueError(f"Row {odd.index[0]} has status {odd.iloc[0]!r}, not PD or Control.")
    for column in people.columns.difference(["subject", "diagnosis"]):
        people[column] = typed(people[column])
    return people.assign(subject=people["subject"].str.zfill(3), diagnosis=diagnoses)


def _choose_people(
    people: pd.DataFrame,
    subjects: str | Sequence[str] | None,
    diagnoses: str | Sequence[str] | None,
) -> pd.DataFrame:
    if subjects is not None:
        wanted = check_subset("subjects", subjects, list(people["subject"]))
        people = people[people["subject"].isin(wanted)]
    if diagnoses is not None:
        wanted = check_subset("diagnoses", diagnoses, list(_DIAGNOSES.values()))
        people = people[people["diagnosis"].isin(wanted)]
    return people


def _read_tasks(folder: Path, subject: str, tasks: str | Sequence[str]) -> list[_Stretch]:
    """Return the subject's tasks whose names match."""
    if (file := _find(folder, f"{subject}/AnnotID{subject}.csv")) is None:
        return []
    with prefix_errors(file):
        events = read_spreadsheet(file, _EVENT_ROLES, list(_EVENT_ROLES))
        events = events.astype({"start": float, "stop": float})
    if isinstance(tasks, str):
        tasks = [tasks]
    wanted = [_task_pattern(text) for text in tasks]
    # An attribute is often listed apart from its task, but is stamped with that task's stop.
    attributes = events[events["value"] != ""]
    stretches = []
    for task in events[events["value"] == ""].sort_values("start").itertuples():
        if any(pattern.search(task.event) for pattern in wanted):
            stated = attributes[attributes["stop"] == task.stop]
            names = stated["event"].str.rstrip(": ").str.lower().str.replace(" ", "_")
            details = {"task": task.event, **dict(zip(names, stated["value"], strict=True))}
            stretches.append(_Stretch(task.start, task.stop, details))
    return stretches


def _task_pattern(text: str) -> re.Pattern[str]:
    """Match text in a task's name, but a number only whole: 3.1 is not 3.17, nor 13.1."""
    before = r"(?<!\d)(?<!\d\.)" if text[:1].isdigit() else ""
    after = r"(?!\d)" if text[-1:].isdigit() else ""
    return re.compile(before + re.escape(text) + after, re.I)


def _first_stamp(file: Path) -> float:
    with prefix_errors(file):
        stamps = pd.read_csv(file, header=None, skiprows=1, usecols=[0], nrows=1, dtype=float)
    return float(stamps.iloc[0, 0])


def _read_spans(file: Path, spans: list[tuple[float, float]]) -> list[NDArray[np.float64]]:
    """Return the rows (time, x, y, z) in each span, and stop reading after the last."""
    pieces: list[list[NDArray[np.float64]]] = [[] for _ in spans]
    end = max(stop for _, stop in spans) + _MARGIN_MS
    with (
        prefix_errors(file),
        pd.read_csv(
            file, header=None, skiprows=1, usecols=range(4), dtype=float, chunksize=_CHUNK_ROWS
        ) as chunks,
    ):
        for chunk in chunks:
            rows = chunk.to_numpy()
            times = rows[:, 0]
            for parts, (start, stop) in zip(pieces, spans, strict=True):
                parts.append(rows[(times >= start - _MARGIN_MS) & (times < stop + _MARGIN_MS)])
            if times[-1] >= end:
                break
    return [np.concatenate(parts) for parts in pieces]


def _to_recording(
    tables: list[NDArray[np.float64]], sites: list[str], span: tuple[float, float], name: str
) -> Recording:
    """Assemble the sites' rows (time, x, y, z), and cut off the margins."""
    start, stop = span
    groups, log = [], Log()
    for site, table in zip(sites, tables, strict=True):
        stamps, values = table[:, 0], table[:, 1:].T.astype(np.float32)
        clock = TableClock([0], Stamps(stamps, 1e-3, start, None), pd.DataFrame.to_numpy)
        sensor, names = Sensor("acc", unit="g", site=site), [f"{site}_acc_{axis}" for axis in "xyz"]
        groups.append(SensorGroup([sensor], names, [Block(values, stamps=stamps)], FS, clock))
    channels = [channel for group in groups for channel in group.channels]
    remedy = "pass locations={!r}"
    (block,) = assemble(groups, channels, log, fs=FS, whole=True, check=False, remedy=remedy)
    first, end = np.searchsorted(block.times + EVEN / FS, [0, (stop - start) / 1000]).tolist()
    if end - first < 2:
        raise ValueError("There are fewer than two samples in that time.")
    for text in log.warnings:
        warnings.warn(f"{name}: {text}", stacklevel=3)
    block = slice_samples(block, first, end)
    return Recording(
        block.data, FS, channels, runs=block.runs, name=name, notes=log.notes
    )._sealed()
