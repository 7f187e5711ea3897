"""From a table of windows to clinical endpoints."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

REFERENCE_ACCELERATION = 1e-6  # m/s², for decibels

COLUMNS = (
    "valid_hours",
    "rest_seconds",
    "tremor_seconds",
    "constancy_pct",
    "amplitude_db",
    "amplitude_median_db",
    "amplitude_p90_db",
    "frequency_hz",
    "displacement_cm",
    "rotation_deg",
    "updrs_3_17",
    "updrs_3_18",
)


def amplitude_score(displacement_cm: ArrayLike) -> NDArray[np.float64]:
    """Grade peak-to-peak displacement by the thresholds of MDS-UPDRS item 3.17."""
    size = np.asarray(displacement_cm, dtype=np.float64)
    return np.where(size > 0, 1 + np.digitize(size, [1, 3, 10]), size)


def constancy_score(constancy_pct: ArrayLike) -> NDArray[np.float64]:
    """Grade the share of rest with tremor by the thresholds of MDS-UPDRS item 3.18."""
    return np.ceil(np.asarray(constancy_pct, dtype=np.float64) / 25)


def window_seconds(table: pd.DataFrame) -> NDArray[np.float64]:
    """Return the time that each window stands for, with overlaps split down the middle."""
    start, end = table["start"].to_numpy(), table["end"].to_numpy()
    same_recording = np.diff(table["recording"]) == 0
    shared = np.where(same_recording, end[:-1] - start[1:], 0).clip(0) / 2
    return end - start - np.append(shared, 0) - np.append(0, shared)


def summarize(table: pd.DataFrame, keys: NDArray[Any], n_keys: int) -> pd.DataFrame:
    """Return a row of endpoints for each key from 0 to ``n_keys - 1``, windows or none."""
    worn = table["worn"].to_numpy() == 1
    rest = table["rest"].to_numpy() == 1
    tremor = rest & (table["tremor"].to_numpy() == 1)
    seconds = table["seconds"].to_numpy()

    def total(mask: NDArray[np.bool_], weight: Any = 1) -> NDArray[Any]:
        return np.bincount(keys, mask * weight, minlength=n_keys)

    def quantile(column: str, q: float) -> NDArray[np.float64]:
        values = pd.Series(table[column].to_numpy()[tremor])
        return values.groupby(keys[tremor]).quantile(q).reindex(range(n_keys)).to_numpy()

    with np.errstate(invalid="ignore"):
        constancy = 100 * total(tremor) / total(rest)
    displacement = quantile("displacement_cm", 0.75)
    values = (
        total(worn, seconds) / 3600,
        total(rest, seconds),
        total(tremor, seconds),
        constancy,
        quantile("amplitude_db", 0.75),
        quantile("amplitude_db", 0.5),
        quantile("amplitude_db", 0.9),
        quantile("frequency_hz", 0.5),
        displacement,
        quantile("rotation_deg", 0.75),
        amplitude_score(np.where(constancy == 0, 0, displacement)),
        constancy_score(constancy),
    )
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))
