"""The Parkinson's Disease Smartwatch data set (PADS)."""

import json
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import Bunch

from .._samples.channels import EXAMINATION_TASKS, TASK_KINDS
from .._utils.checks import abridge, check_choice, check_subset
from ..core import Recording
from ._row_list import RowList

FS = 100.0
TASKS = EXAMINATION_TASKS
RAW_ONLY_TASKS = ("LiftHold", "PointFinger", "TouchIndex")
WRISTS = ("left", "right")
_LAYOUTS = ("preprocessed", "raw")
_SENSOR_ROWS = {"acc": slice(0, 3), "gyro": slice(3, 6)}
_PREPROCESSED_SHAPE = (len(TASKS), len(WRISTS), 6, 976)
PREPROCESSED_BYTES = 4 * math.prod(_PREPROCESSED_SHAPE)
_RAW_SAMPLES = 1024
_RAW_COLUMNS = 7  # time, then both sensors
# In the order of the release's labels.
_DIAGNOSES = ("HC", "PD", "DD")
_DIAGNOSIS_OF_CONDITION = {"Healthy": "HC", "Parkinson's": "PD"}
# Patterns in the neurologists' comments. The first that matches decides.
_SUBTYPES = {"tremor-dominant": "tremor.?dominant", "akinetic-rigid": "rigid", "mixed": "mixed"}
_QUESTIONS = range(1, 31)

_DESCR = """PADS: the Parkinson's Disease Smartwatch data set

Both wrists of healthy controls (HC), people with Parkinson's disease (PD) and people with
a differential diagnosis (DD), at 100 Hz, during a neurological examination. The study's
neurologists made the diagnoses.

Varghese et al. 2024, PhysioNet, doi:10.13026/m0w9-zx22. Licence: CC BY-NC-SA 4.0.
"""

Segments = dict[tuple[str, str], NDArray[np.float32]]


def load_pads(
    path: str | PathLike[str],
    *,
    rows: str = "subject",
    tasks: str | Sequence[str] | None = None,
    sensors: str | Sequence[str] = ("acc", "gyro"),
    diagnoses: str | Sequence[str] | None = None,
    layout: str | None = None,
    as_frame: bool = False,
) -> Bunch:
    """Load a local copy of the Parkinson's Disease Smartwatch data set.

    Parameters
    ----------
    path : path-like
        The release's folder, or its ``preprocessed`` folder.
    rows : {"subject", "task"}, default="subject"
        A row per subject, with channels such as ``Relaxed1_left_wrist_acc_x`` (132 in
        all); or a row per subject, segment and wrist, with channels such as ``acc_x``.
    tasks : str or sequence of str, optional
        Segments such as ``"Relaxed1"``, both halves of a task such as ``"Relaxed"``, or
        the kinds ``"rest"``, ``"posture"`` and ``"movement"``. By default, the 11 segments
        of the preprocessed release; in the raw layout with ``rows="task"``, those of them
        whose files are there.
    sensors : str or sequence of str, default=("acc", "gyro")
        The sensors to keep.
    diagnoses : str or sequence of str, optional
        The subjects to keep: ``"HC"``, ``"PD"`` and ``"DD"`` (any other diagnosis), or
        conditions as the release spells them, such as ``"Essential Tremor"``.
    layout : {"preprocessed", "raw"}, optional
        By default, preprocessed if it is there. Raw segments have 1,024 samples, taken
        as evenly spaced, as the release takes them. :class:`L1TrendFilter` and
        :class:`Cropper` turn them into the preprocessed 976.
    as_frame : bool, default=False
        Whether ``data`` is a DataFrame, with the columns ``recording``, ``age`` in years,
        ``sex``, and ``nms_1`` to ``nms_30``: the answers to a questionnaire on non-motor
        symptoms, 1 for yes and 0 for no.

    Returns
    -------
    Bunch
        ``data``, a list of float32 :class:`Recording` in SI units; ``target``, each row's
        ``"HC"``, ``"PD"`` or ``"DD"``; ``groups``, its subject; ``metadata``, a DataFrame
        of the subject's details, with ``task`` and ``wrist`` where they apply; ``DESCR``.
        In ``metadata``, ``condition`` is the finer diagnosis, such as ``"Essential Tremor"``.
        ``subtype`` is ``"tremor-dominant"``, ``"akinetic-rigid"`` or ``"mixed"`` where the
        neurologists' comment on a person with PD says so, and otherwise ``""``.

    References
    ----------
    Varghese et al. 2024, PhysioNet, doi:10.13026/m0w9-zx22 (CC BY-NC-SA 4.0).

    Examples
    --------
    >>> from sktremor.datasets import load_pads
    >>> pads = load_pads("pads", tasks="rest", diagnoses=["HC", "PD"])  # doctest: +SKIP
    """
    folder, layout = _find_layout(Path(path), layout)
    chosen, sensors = check_options(rows, tasks, sensors, layout)
    raw = layout == "raw"
    people = _choose_people(_read_people(folder, raw), diagnoses)
    may_lack = raw and rows == "task" and tasks is None

    data, records = [], []
    for person in people.to_dict("records"):
        subject = person["subject"]
        if raw:
            segments = dict(_read_raw(folder, subject, chosen, may_lack))
        else:
            segments = _read_preprocessed(folder, subject, chosen)
        if rows == "subject":
            located = {f"{task}_{wrist}_wrist_": segments[task, wrist] for task, wrist in segments}
            data.append(_to_recording(located, sensors, subject))
            records.append(person)
            continue
        for (task, wrist), samples in segments.items():
            data.append(_to_recording({"": samples}, sensors, f"{subject} {task} {wrist}"))
            records.append(person | {"task": task, "wrist": wrist})
    if not data:
        raise FileNotFoundError(f"{folder} has no recordings of these subjects.")
    if not raw:
        data = [recording._replace(_detrended=True) for recording in data]
    metadata = pd.DataFrame(records)
    pads = Bunch(
        data=RowList(data),
        target=metadata["diagnosis"].to_numpy(dtype=str),
        groups=metadata["subject"].to_numpy(dtype=str),
        metadata=metadata,
        DESCR=_DESCR,
    )
    if as_frame:
        pads.data = _to_frame(data, metadata, folder, raw)
    return pads


def check_options(
    rows: str, tasks: str | Sequence[str] | None, sensors: str | Sequence[str], layout: str
) -> tuple[list[str], list[str]]:
    """Check the options that need no file, and return the segments and the sensors to load."""
    check_choice("rows", rows, ("subject", "task"))
    check_choice("layout", layout, _LAYOUTS)
    known = TASKS + RAW_ONLY_TASKS if layout == "raw" else TASKS
    return _expand_tasks(tasks, known), check_subset("sensors", sensors, _SENSOR_ROWS)


def _find_layout(path: Path, layout: str | None) -> tuple[Path, str]:
    check_choice("layout", layout, (None, *_LAYOUTS))
    for folder in (path / "preprocessed", path):
        if layout != "raw" and (folder / "file_list.csv").is_file():
            return folder, "preprocessed"
    if layout != "preprocessed" and any((path / "patients").glob("patient_*.json")):
        return path, "raw"
    raise FileNotFoundError(
        f"{path} holds no {layout or 'known'} layout of PADS. Pass the folder that has "
        "preprocessed/file_list.csv, or patients/ and movement/; or call fetch_pads."
    )


def _expand_tasks(tasks: str | Sequence[str] | None, known: tuple[str, ...]) -> list[str]:
    if tasks is None:
        return list(TASKS)
    names: dict[str, Sequence[str]] = {task: [task] for task in known}
    names |= {task[:-1]: [task, f"{task[:-1]}2"] for task in known if task.endswith("1")}
    names |= TASK_KINDS
    chosen = (task for name in check_subset("tasks", tasks, names) for task in names[name])
    return list(dict.fromkeys(chosen))


def _to_frame(
    data: list[Recording], metadata: pd.DataFrame, folder: Path, raw: bool
) -> pd.DataFrame:
    recordings = np.fromiter(data, dtype=object, count=len(data))
    answers = _read_answers(folder, raw, metadata["subject"].unique())
    frame = metadata.reindex(columns=["subject", "age", "sex"]).join(answers, on="subject")
    frame.insert(0, "recording", recordings)
    return frame.drop(columns="subject")


def _read_preprocessed(folder: Path, subject: str, tasks: list[str]) -> Segments:
    file = folder / "movement" / f"{subject}_ml.bin"
    values = np.fromfile(file, dtype="<f4")
    if values.size != np.prod(_PREPROCESSED_SHAPE):
        raise ValueError(
            f"{file} has {values.size} values, not {np.prod(_PREPROCESSED_SHAPE)}. "
            "Download it again."
        )
    values = values.reshape(_PREPROCESSED_SHAPE)
    return {
        (task, wrist): values[TASKS.index(task), side]
        for task in tasks
        for side, wrist in enumerate(WRISTS)
    }


def _read_raw(
    folder: Path, subject: str, tasks: list[str], may_lack: bool
) -> Iterator[tuple[tuple[str, str], NDArray[np.float32]]]:
    for task in tasks:
        whole = task.rstrip("12")
        n_segments = 1 if task == whole else 2
        shape = (n_segments * _RAW_SAMPLES, _RAW_COLUMNS)
        for wrist in WRISTS:
            file = (
                folder / "movement" / "timeseries" / f"{subject}_{whole}_{wrist.title()}Wrist.txt"
            )
            if not file.is_file():
                if may_lack:
                    continue
                raise FileNotFoundError(
                    f"{file} is missing. Download it, or pass rows='task' and no tasks to "
                    "load the segments that are there."
                )
            table = pd.read_csv(file, header=None).to_numpy(dtype=np.float32)
            if table.shape != shape:
                raise ValueError(f"{file} is {table.shape}, not {shape}. Download it again.")
            half = table[_RAW_SAMPLES:] if task.endswith("2") else table[:_RAW_SAMPLES]
            yield (task, wrist), half[:, 1:].T


def _to_recording(
    located: dict[str, NDArray[np.float32]], sensors: Sequence[str], name: str
) -> Recording:
    """Stack segments of shape (6, n_samples), which are keyed by their channels' prefix."""
    data = np.vstack(
        [rows[_SENSOR_ROWS[sensor]] for rows in located.values() for sensor in sensors]
    )
    channels = [f"{at}{sensor}_{axis}" for at in located for sensor in sensors for axis in "xyz"]
    units = {"acc": "g"} if "acc" in sensors else None
    try:
        return Recording(data, FS, channels, units, name=name)
    except ValueError as error:
        raise ValueError(f"PADS recording {name}: {error}") from None


def _read_people(folder: Path, raw: bool) -> pd.DataFrame:
    """Return a row for each person."""
    if raw:
        files = sorted((folder / "patients").glob("patient_*.json"))
        people = pd.DataFrame([json.loads(file.read_bytes()) for file in files])
        diagnoses = [_DIAGNOSIS_OF_CONDITION.get(name, "DD") for name in people["condition"]]
        people["label"] = [_DIAGNOSES.index(name) for name in diagnoses]
    else:
        people = pd.read_csv(folder / "file_list.csv", dtype={"id": str})
    people.insert(0, "subject", people.pop("id").astype(str).str.zfill(3))
    people.insert(1, "diagnosis", np.array(_DIAGNOSES)[people["label"]])
    people["subtype"] = _find_subtypes(people)
    people = people.drop(columns=["resource_type", "study_id"], errors="ignore")
    return people.rename(columns={"gender": "sex"})


def _choose_people(people: pd.DataFrame, diagnoses: str | Sequence[str] | None) -> pd.DataFrame:
    """Keep those with one of these diagnoses or conditions."""
    if diagnoses is None:
        return people
    wanted = check_subset("diagnoses", diagnoses, [*_DIAGNOSES, *people["condition"].unique()])
    return people[people["diagnosis"].isin(wanted) | people["condition"].isin(wanted)]


def _read_answers(folder: Path, raw: bool, subjects: Iterable[str]) -> pd.DataFrame:
    """Return the questionnaire by subject: 1 for yes, 0 for no, and NaN without a file."""
    name = "questionnaire_response_{}.json" if raw else "{}_ml.bin"
    files = {subject: folder / "questionnaire" / name.format(subject) for subject in subjects}
    answers = {
        subject: _read_questionnaire(file) for subject, file in files.items() if file.is_file()
    }
    if absent := [subject for subject in files if subject not in answers]:
        warnings.warn(
            f"Subjects {abridge(absent)} have no questionnaire, so their answers are NaN. "
            f"Download the files such as {files[absent[0]]}.",
            stacklevel=4,
        )
    columns = [f"nms_{question}" for question in _QUESTIONS]
    table = pd.DataFrame.from_dict(answers, orient="index", columns=columns, dtype=np.float64)
    return table.reindex(list(files))


def _find_subtypes(people: pd.DataFrame) -> NDArray[np.str_]:
    comments = people.get("disease_comment", pd.Series("", people.index)).fillna("").astype(str)
    has_pd = people["diagnosis"] == "PD"
    found = [has_pd & comments.str.contains(words, case=False) for words in _SUBTYPES.values()]
    return np.select(found, list(_SUBTYPES), default="")


def _read_questionnaire(file: Path) -> NDArray[np.float64]:
    fault = f"{file} does not hold {len(_QUESTIONS)} answers of yes or no. Download it again."
    try:
        if file.suffix == ".json":
            items = json.loads(file.read_bytes())["item"]
            by_question = {int(item["link_id"]): item["answer"] for item in items}
            answers = np.array([by_question[question] for question in _QUESTIONS], dtype=np.float64)
        else:
            answers = np.fromfile(file, dtype="<f4").astype(np.float64)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(fault) from error
    if len(answers) != len(_QUESTIONS) or not np.isin(answers[~np.isnan(answers)], (0, 1)).all():
        raise ValueError(fault)
    return answers
