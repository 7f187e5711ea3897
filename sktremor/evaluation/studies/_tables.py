"""A study's input as a table of measures, and the account of who is left out of it."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._utils.checks import abridge
from ...core import to_pandas
from .._splits import code_subjects

CONFIDENCE = 0.95


def as_measures(values: Any) -> pd.DataFrame:
    """Return a row per recording and a column of floats per measure."""
    table = pd.DataFrame(to_pandas(values)).reset_index(drop=True).infer_objects()
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()].tolist()
        raise ValueError(f"values has several columns named {abridge(repeated)}. Rename them.")
    for name in table.select_dtypes("category"):
        table[name] = as_numbers(table[name])
    if text := list(table.select_dtypes(exclude=["number", "bool"])):
        raise ValueError(f"values has columns that are not numbers: {abridge(text)}. Drop them.")
    table = table.astype(np.float64)
    if infinite := table.columns[np.isinf(table).any()].tolist():
        raise ValueError(
            f"values has infinities in {abridge(infinite)}, as the logarithm of 0 gives. "
            "Replace them by a floor, or by NaN."
        )
    return table


def as_numbers(column: Any) -> Any:
    """Return categories as the numbers that they are, or else as their ranks, if ordered."""
    if not isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        return column
    column = pd.Series(column)
    if pd.api.types.is_numeric_dtype(column.cat.categories):
        return column.astype(np.float64)
    return column.cat.codes.where(column.notna()) if column.cat.ordered else column


def as_labels(name: str, labels: Any, n_recordings: int) -> pd.Series:
    """Return each recording's condition or session, by position."""
    labels = to_pandas(labels)
    if np.shape(labels) != (n_recordings,):
        raise ValueError(
            f"values has {n_recordings} rows, but {name} has shape {np.shape(labels)}."
        )
    return pd.Series(labels).reset_index(drop=True)


def as_subjects(groups: Any, n_recordings: int) -> pd.Series:
    """Return the person in each recording."""
    subjects, codes = code_subjects(to_pandas(groups), n_recordings)
    return pd.Series(subjects[codes], name="subject")


def has_label(labels: pd.Series, label: Any) -> pd.Series:
    """Tell which recordings have a label; one whose label is missing has none."""
    return labels.astype(object).isin([label])


def person_means(
    column: pd.Series, labels: pd.Series, subjects: pd.Series, chosen: Sequence[Any]
) -> pd.DataFrame:
    """Return a row for everyone, with their mean under each chosen label, or NaN."""
    means = [column.where(has_label(labels, label)).groupby(subjects).mean() for label in chosen]
    return pd.concat(means, axis=1, keys=list(chosen))


def count_labels(labels: pd.Series, subjects: pd.Series, chosen: Sequence[Any]) -> pd.Series:
    """Return how many of the chosen labels each person has a recording for."""
    present = [has_label(labels, label).groupby(subjects).any() for label in chosen]
    return pd.concat(present, axis=1).sum(axis=1)


def warn_left_out(subjects: pd.Index, reason: str) -> None:
    """Name the people, if any, whom a study cannot use."""
    if len(subjects):
        warnings.warn(
            f"Subjects {abridge(subjects.tolist())} {reason}, and are left out.", stacklevel=3
        )


def warn_of_missing(table: pd.DataFrame, subjects: pd.Series) -> None:
    """Name the measures that have NaN, and the people to whom those belong."""
    missing = table.isna()
    if not missing.any(axis=None):
        return
    measures = table.columns[missing.any()].tolist()
    # A measure that nobody has, for want of its sensor, says nothing about any one person.
    patchy = missing.loc[:, ~missing.all()].any(axis=1)
    people = subjects[patchy.index[patchy]].unique().tolist()
    whose = f"some recordings of subjects {abridge(people)}" if people else "every recording"
    warnings.warn(
        f"{abridge(measures)} is NaN in {whose}. Those recordings are left out, and so is anyone "
        "who then has too few. If NaN means that there was no tremor, this biases the result: "
        "use level_db, which is defined with or without tremor.",
        stacklevel=3,
    )
