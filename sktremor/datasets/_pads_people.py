"""Who the people in PADS are, and what they answered."""

import json
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.checks import abridge, check_subset

# In the order of the release's labels.
DIAGNOSES = ("HC", "PD", "DD")
_DIAGNOSIS_OF_CONDITION = {"Healthy": "HC", "Parkinson's": "PD"}
# Patterns in the neurologists' comments. The first that matches decides.
_SUBTYPES = {"tremor-dominant": "tremor.?dominant", "akinetic-rigid": "rigid", "mixed": "mixed"}
_QUESTIONS = range(1, 31)


def read_people(folder: Path, raw: bool) -> pd.DataFrame:
    """Return a row for each person."""
    if raw:
        files = sorted((folder / "patients").glob("patient_*.json"))
        people = pd.DataFrame([json.loads(file.read_bytes()) for file in files])
        diagnoses = [_DIAGNOSIS_OF_CONDITION.get(own, "DD") for own in people["condition"]]
        people["label"] = [DIAGNOSES.index(own) for own in diagnoses]
    else:
        people = pd.read_csv(folder / "file_list.csv", dtype={"id": str})
    people.insert(0, "subject", people.pop("id").astype(str).str.zfill(3))
    people.insert(1, "diagnosis", np.array(DIAGNOSES)[people["label"]])
    people["subtype"] = _find_subtypes(people)
    people = people.drop(columns=["resource_type", "study_id"], errors="ignore")
    return people.rename(columns={"gender": "sex"})


def choose_people(people: pd.DataFrame, diagnoses: str | Sequence[str] | None) -> pd.DataFrame:
    """Keep those with one of these diagnoses or conditions."""
    if diagnoses is None:
        return people
    wanted = check_subset("diagnoses", diagnoses, [*DIAGNOSES, *people["condition"].unique()])
    return people[people["diagnosis"].isin(wanted) | people["condition"].isin(wanted)]


def read_answers(folder: Path, raw: bool, subjects: Iterable[str]) -> pd.DataFrame:
    """Return the questionnaire by subject: 1 for yes, 0 for no, and NaN without a file."""
    name = "questionnaire_response_{}.json" if raw else "{}_ml.bin"
    files = {subject: folder / "questionnaire" / name.format(subject) for subject in subjects}
    answers = {subject: _read_file(file) for subject, file in files.items() if file.is_file()}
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


def _read_file(file: Path) -> NDArray[np.float64]:
    fault = f"{file} does not hold {len(_QUESTIONS)} answers of yes or no. Download it again."
    try:
        if file.suffix == ".json":
            items = json.loads(file.read_bytes())["item"]
            by_question = {int(item["link_id"]): item["answer"] for item in items}
            answers = np.array([by_question[own] for own in _QUESTIONS], dtype=np.float64)
        else:
            answers = np.fromfile(file, dtype="<f4").astype(np.float64)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(fault) from error
    if len(answers) != len(_QUESTIONS) or not np.isin(answers[~np.isnan(answers)], (0, 1)).all():
        raise ValueError(fault)
    return answers
