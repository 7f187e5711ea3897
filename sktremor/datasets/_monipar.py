"""Monipar: weekly exercises with a smartwatch (Sigcha et al. 2023)."""

import math
import re
import warnings
from os import PathLike
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._utils.aliases import Floats
from ..core import UNKNOWN, Annotations, Recording
from ..io import prefix_errors
from ._row_list import RowList


class _Cohort(NamedTuple):
    """One of the study's groups: its files, its ids in the spreadsheet, and its published size."""

    name: str
    diagnosis: str
    stem: str
    id_prefix: str
    has_labels: bool
    n_people: int
    n_visits: int

    @property
    def signal_file(self) -> str:
        return f"MONIPAR_{self.stem}.mat"

    @property
    def label_file(self) -> str:
        return f"MONIPAR_{self.stem}_TREMOR_LABEL.mat"

    @property
    def variable_prefix(self) -> str:
        return self.stem.removeprefix("PD_")


_COHORTS = (
    _Cohort("supervised", "PD", "PD_SUPERVISED", "SUPERVISED_", True, 6, 46),
    _Cohort("remote", "PD", "PD_REMOTE", "REMOTE_", True, 15, 72),
    _Cohort("control", "HC", "HEALTHYCONTROL", "HEALTHY_CTRL", False, 7, 56),
)
_PEOPLE_FILE, _PEOPLE_SHEET = "MONIPAR SUBJECTS DATA.xlsx", "Subject data"
FILES = (
    *(cohort.signal_file for cohort in _COHORTS),
    *(cohort.label_file for cohort in _COHORTS if cohort.has_labels),
    _PEOPLE_FILE,
)
# The sheet's columns, which are read by position.
_PEOPLE_COLUMNS = (
    "subject",
    "sex",
    "age",
    "onset_year",
    "diagnosis_year",
    "hoehn_yahr",
    "n_visits",
    "has_tremor",
)
_NUMERIC_COLUMNS = ("age", "onset_year", "diagnosis_year", "hoehn_yahr")
# In the order of the release's codes.
_EXERCISES = (
    "transition",
    "rest",
    "posture",
    "hands_to_chest",
    "finger_tapping",
    "hand_opening",
    "hand_turning",
    "rising",
    "walking",
)
_GRADES = (UNKNOWN, 0, 1, 2, 3, 4)
_PLAUSIBLE_STEP_MS = (10, 40)

_DESCR = """Monipar

A smartwatch's accelerometer, at about 50 Hz, on people with Parkinson's disease (PD) and healthy
controls (HC) who did eight exercises once a week. The labels of tremor are the authors', for some
of the people with PD; they are not known to be a clinician's ratings.

Sigcha et al. 2023, Front. Neurol. 14, 1326640; doi:10.5281/zenodo.8104853. Licence: CC BY 4.0.
"""

# The filled cells of a MATLAB cell array, by the numbers from 1 of the person and the week.
Cells = dict[tuple[int, int], np.ndarray]


class _Visit(NamedTuple):
    recording: Recording
    annotations: Annotations
    exercises: Annotations
    details: dict[str, str | float]


def load_monipar(path: str | PathLike[str]) -> Bunch:
    """Load a local copy of Monipar, with a row for each weekly visit.

    Each visit has the rate that its time stamps give, from 49.9 to 52.9 Hz, so begin a model with
    a :class:`~sktremor.Resampler`. Uneven samples are resampled to a round rate nearby. This loader
    has been run only on simulated files in the release's layout.

    Parameters
    ----------
    path : path-like
        The folder with the release's ``.mat`` files and its spreadsheet.

    Returns
    -------
    Bunch
        ``data``, a list of :class:`~sktremor.Recording` with three axes in m/s²; ``target``,
        each row's ``"PD"`` or ``"HC"``; ``groups``, its subject, such as ``"REMOTE_1"``;
        ``annotations``; ``exercises``; ``metadata``; and ``DESCR``.

        ``annotations`` have the tasks ``rest``, which is the exercise of that name, and
        ``tremor``, the authors' grades above 0. Tremor is unknown wherever they gave no grade,
        and so throughout for the controls. ``exercises`` are :class:`~sktremor.Annotations` too,
        whose task ``exercise`` has classes such as ``"posture"`` and ``"walking"``.

        ``metadata`` has ``subject``, ``diagnosis``, ``cohort`` (``"supervised"``, ``"remote"`` or
        ``"control"``), ``week`` from 1, and ``tremor_grade``: the visit's highest, where 1 is under
        1 cm and 2 is 1 to 3 cm, or NaN. The spreadsheet adds ``sex``, ``age``, ``onset_year``,
        ``diagnosis_year``, ``hoehn_yahr`` and ``has_tremor`` (1, 0 or NaN).

    Warns
    -----
    UserWarning
        If a file is absent, or the numbers of people and visits are not the published ones.

    References
    ----------
    Sigcha et al. 2023, Front. Neurol. 14, 1326640; data at doi:10.5281/zenodo.8104853 (CC BY 4.0).

    Examples
    --------
    >>> from sktremor.datasets import load_monipar
    >>> monipar = load_monipar("monipar")  # doctest: +SKIP
    >>> labelled = monipar.data[monipar.metadata["tremor_grade"].notna()]  # doctest: +SKIP
    """
    folder = Path(path)
    visits = [visit for cohort in _COHORTS for visit in _read_visits(folder, cohort)]
    if not visits:
        raise FileNotFoundError(
            f"{folder} has no visits of Monipar. Pass the folder that has {FILES[0]}, or call "
            "fetch_monipar."
        )
    metadata = pd.DataFrame([visit.details for visit in visits])
    metadata = metadata.join(_read_people(folder / _PEOPLE_FILE), on="subject")
    if absent := find_absent(folder):
        warnings.warn(
            f"{folder} lacks {absent}, so those visits, labels or details are missing. Download "
            "them, or call fetch_monipar.",
            stacklevel=2,
        )
    _warn_of_other_counts(metadata)
    return Bunch(
        data=RowList(visit.recording for visit in visits),
        target=metadata["diagnosis"].to_numpy(dtype=str),
        groups=metadata["subject"].to_numpy(dtype=str),
        annotations=RowList(visit.annotations for visit in visits),
        exercises=RowList(visit.exercises for visit in visits),
        metadata=metadata,
        DESCR=_DESCR,
    )


def find_absent(folder: Path) -> list[str]:
    """Return the release's files that are not in a folder."""
    return [name for name in FILES if not (folder / name).is_file()]


def _read_visits(folder: Path, cohort: _Cohort) -> list[_Visit]:
    signals = _read_cells(folder / cohort.signal_file, f"{cohort.variable_prefix}_RAWDATA")
    labels = _read_cells(folder / cohort.label_file, f"{cohort.variable_prefix}_TREMOR_LABEL")
    visits = []
    for (person, week), cell in signals.items():
        subject = f"{cohort.id_prefix}{person}"
        name = f"{subject} week {week}"
        with prefix_errors(f"Monipar's {name}"):
            table = _check_table(cell)
            grades = _check_grades(labels.get((person, week)), len(table))
            seconds = (table[:, 0] - table[0, 0]) / 1000
            recording = _to_recording(seconds, table[:, 1:4], name)
            annotations, exercises = _annotate(seconds, table[:, 4], grades, recording.fs)
        details: dict[str, str | float] = {
            "subject": subject,
            "diagnosis": cohort.diagnosis,
            "cohort": cohort.name,
            "week": week,
            "tremor_grade": float(np.fmax.reduce(grades)),
        }
        visits.append(_Visit(recording, annotations, exercises, details))
    return visits


def _read_cells(file: Path, variable: str) -> Cells:
    from scipy.io import loadmat

    if not file.is_file():
        return {}
    with file.open("rb") as opened:
        try:
            cells = loadmat(opened, variable_names=[variable]).get(variable)
        except Exception as error:  # a damaged file can raise any of a dozen kinds
            raise ValueError(f"{file} cannot be read ({error}). Download it again.") from error
    if cells is None or cells.dtype != object or cells.ndim != 2:
        raise ValueError(f"{file} has no cell array called {variable}. Download it again.")
    return {
        (row + 1, column + 1): cell for (row, column), cell in np.ndenumerate(cells) if cell.size
    }


def _check_table(cell: np.ndarray) -> Floats:
    """Return a visit's rows of time in ms, x, y, z and exercise."""
    if cell.ndim != 2 or cell.shape[1] != 5:
        raise ValueError(
            f"Its shape is {cell.shape}, not (n_samples, 5): time, three axes and the exercise. "
            "Download the files again."
        )
    table = cell.astype(np.float64)
    if not np.isfinite(table[:, 0]).all() or not np.isin(table[:, 4], range(len(_EXERCISES))).all():
        raise ValueError(
            "A row lacks a time stamp, or an exercise from 0 to 8. Download the files again."
        )
    return table


def _check_grades(cell: np.ndarray | None, n_samples: int) -> Floats:
    """Return each sample's grade of tremor, which is NaN where there is none."""
    if cell is None:
        return np.full(n_samples, np.nan)
    grades = cell.astype(np.float64).ravel()
    if len(grades) != n_samples:
        raise ValueError(
            f"It has {len(grades)} labels of tremor for {n_samples} samples. Download the files "
            "again."
        )
    if not np.isin(grades[~np.isnan(grades)], _GRADES).all():
        raise ValueError(f"Its labels of tremor are not all among {_GRADES}. Download them again.")
    return np.where(grades == UNKNOWN, np.nan, grades)


def _to_recording(seconds: Floats, axes: Floats, name: str) -> Recording:
    frame = pd.DataFrame(axes, columns=["acc_x", "acc_y", "acc_z"]).assign(time=seconds)
    step_ms = 1000 * frame["time"].diff().median()
    if not _PLAUSIBLE_STEP_MS[0] < step_ms < _PLAUSIBLE_STEP_MS[1]:
        raise ValueError(
            f"Its stamps are {step_ms:.3g} ms apart, not about 20. Download the files again."
        )
    return Recording.from_frame(frame, units="m/s2", name=name)


def _annotate(
    seconds: Floats, codes: Floats, grades: Floats, fs: float
) -> tuple[Annotations, Annotations]:
    """Return the intervals of rest and tremor, and those of the exercises."""
    exercise = pd.Categorical.from_codes(codes.astype(int), _EXERCISES)
    labels = {"time": seconds, "rest": exercise == "rest", "tremor": np.minimum(grades, 1)}
    return (
        Annotations.from_samples(labels, fs),
        Annotations.from_samples({"time": seconds, "exercise": exercise}, fs),
    )


def _read_people(file: Path) -> pd.DataFrame:
    """Return the spreadsheet's details by subject; it has no rows if the file is absent."""
    sheet = pd.DataFrame(_read_sheet(file), columns=_PEOPLE_COLUMNS, dtype=object)
    sheet = sheet.dropna(subset="subject")
    people = pd.DataFrame({"sex": sheet["sex"].str.strip()})
    for column in _NUMERIC_COLUMNS:
        people[column] = sheet[column].map(_as_number).astype(float)
    answers = sheet["has_tremor"].astype(str).str.strip().str.lower()
    people["has_tremor"] = answers.map({"yes": 1.0, "no": 0.0})
    people.index = sheet["subject"].astype(str).str.strip()
    if people.index.has_duplicates:
        raise ValueError(f"{file} lists a subject twice. Download it again.")
    return people


def _read_sheet(file: Path) -> list[list[object]]:
    """Return the rows below the header; a formula stands where no result of it was saved."""
    from openpyxl import load_workbook

    if not file.is_file():
        return []
    try:
        results, formulas = (
            load_workbook(file, data_only=saved)[_PEOPLE_SHEET] for saved in (True, False)
        )
    except (BadZipFile, KeyError) as error:
        raise ValueError(f"{file} has no sheet {_PEOPLE_SHEET!r}. Download it again.") from error
    return [
        [formulas[cell.coordinate].value if cell.value is None else cell.value for cell in row]
        for row in results.iter_rows(min_row=2, max_col=len(_PEOPLE_COLUMNS))
    ]


def _as_number(cell: object) -> float:
    """Read a number, or a difference of years such as ``=2021-1957``; anything else is NaN."""
    text = str(cell).replace(" ", "")
    if years := re.fullmatch(r"=(\d+)-(\d+)", text):
        return int(years[1]) - int(years[2])
    try:
        return float(text)
    except ValueError:
        return math.nan


def _warn_of_other_counts(metadata: pd.DataFrame) -> None:
    differences = []
    for cohort in _COHORTS:
        subjects = metadata.loc[metadata["cohort"] == cohort.name, "subject"]
        if (subjects.nunique(), len(subjects)) != (cohort.n_people, cohort.n_visits):
            differences.append(
                f"the {cohort.name} group has {subjects.nunique()} people and {len(subjects)} "
                f"visits, not {cohort.n_people} and {cohort.n_visits}"
            )
    if differences:
        warnings.warn(
            f"This is not Monipar as published: {'; '.join(differences)}. Check that the files are "
            "those of version 1.0.",
            stacklevel=3,
        )
