"""Checks of single values, shared by constructors and estimators."""

import math
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

RATE_TOLERANCE = 1e-3


def check_positive(name: str, value: object, *, integer: bool = False) -> None:
    """Raise unless ``value`` is a finite number above zero."""
    kind = Integral if integer else Real
    if isinstance(value, bool) or not isinstance(value, kind) or not 0 < float(value) < math.inf:
        wanted = "integer" if integer else "number"
        raise ValueError(f"{name} must be a positive {wanted}; got {value!r}.")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {list(choices)}; got {value!r}.")


def check_band(band: Iterable[float], fs: float, *, name: str = "band") -> tuple[float, float]:
    """Return ``band`` as (low, high) in Hz, if a signal sampled at ``fs`` can hold it."""
    try:
        low, high = (float(edge) for edge in band)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be (low, high) in Hz; got {band!r}.") from None
    if not 0 <= low < high:
        raise ValueError(f"{name} must have 0 <= low < high; got {band!r}.")
    if high > fs / 2 * (1 + RATE_TOLERANCE):
        raise ValueError(
            f"{name} reaches {high:g} Hz, above the Nyquist frequency ({fs / 2:g} Hz) of data "
            f"at {fs:g} Hz. Use a lower band, or data sampled at {2 * high:g} Hz or more."
        )
    return low, high


def same_rate(first: float, second: float) -> bool:
    """Tell whether two sampling rates agree, up to the error of a device's clock."""
    return math.isclose(first, second, rel_tol=RATE_TOLERANCE)


def as_float_array(values: ArrayLike) -> NDArray[np.floating]:
    """Convert to float64, but leave float32 as it is."""
    if np.ma.is_masked(values):
        values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    array = np.asarray(values)
    if array.dtype.kind in "cmM":
        kind = "Complex" if array.dtype.kind == "c" else "Date and time"
        raise ValueError(f"{kind} data not supported: pass the sensor's values as real numbers.")
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)


def all_finite(array: NDArray[np.floating]) -> bool:
    """Test for NaN and infinity, without a temporary the size of the array."""
    with np.errstate(over="ignore", invalid="ignore"):
        return math.isfinite(array.sum()) or bool(np.isfinite(array).all())


def check_labels(y: object) -> None:
    """Raise for a label that is missing, which numpy would turn into a class called "nan"."""
    if not isinstance(y, list | tuple | np.ndarray | pd.Series) or getattr(y, "ndim", 1) != 1:
        return
    if isinstance(y, np.ndarray) and y.dtype != object and not pd.isna(y).any():
        return
    sizes = set()
    for index, label in enumerate(y):
        sizes.add(np.size(label))
        if isinstance(label, dict) or len(sizes) > 1:
            raise ValueError(
                f"y is not one value for recording {index}. For labels that change within a "
                "recording, use Annotations or Annotations.from_samples."
            )
        if np.ndim(label) == 0 and pd.isna(label):
            raise ValueError(f"y is missing for recording {index} (None or NaN). Leave it out.")


def looks_transposed(n_channels: int, n_samples: int) -> bool:
    """Tell whether a shape is far likelier to be (n_samples, n_channels)."""
    few_samples = n_samples <= 12 < n_channels
    return few_samples or n_channels > max(200, 4 * n_samples)


def abridge(names: Sequence[object], limit: int = 6) -> str:
    """Format a list for a message, however long it is."""
    shown = ", ".join(map(str, names[:limit]))
    return f"[{shown}]" if len(names) <= limit else f"[{shown}, ... {len(names)} in all]"


def check_subset(name: str, values: str | Iterable[str], choices: Collection[str]) -> list[str]:
    """Return one choice, or several, as a list without repeats."""
    chosen = list(dict.fromkeys(np.atleast_1d(np.asarray(values, dtype=object))))
    if not chosen or any(value not in choices for value in chosen):
        raise ValueError(f"{name} must be one or more of {list(choices)}; got {values!r}.")
    return chosen
