"""From a sensor's figures to the grades of the MDS-UPDRS."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The peak-to-peak displacement in cm at which the grades 1 to 4 begin.
CUT_POINTS_CM = {"wrist": (0.02, 0.1, 0.3, 1.0), "fingertip": (0.0, 1.0, 3.0, 10.0)}
GRADES = range(5)
_CONSTANCY_PER_GRADE = 25


class Grading(NamedTuple):
    """An assessor's rules for its scores."""

    cut_points_cm: tuple[float, ...]
    min_constancy: float
    min_seconds: float


def check_grading(cut_points: Any, min_constancy: Any, min_seconds: Any) -> Grading:
    """Return these parameters as a ``Grading``, or raise."""
    if not (isinstance(min_constancy, Real) and 0 <= float(min_constancy) <= 100):
        raise ValueError(f"min_constancy is a percentage, from 0 to 100; got {min_constancy!r}.")
    if not (isinstance(min_seconds, Real) and float(min_seconds) >= 0):
        raise ValueError(f"min_seconds must be 0 or more; got {min_seconds!r}.")
    return Grading(_check_cut_points(cut_points), float(min_constancy), float(min_seconds))


def _check_cut_points(cut_points: Any) -> tuple[float, ...]:
    try:
        given = CUT_POINTS_CM[cut_points] if isinstance(cut_points, str) else cut_points
        points = tuple(float(point) for point in given)
    except (KeyError, TypeError, ValueError):
        points = ()
    if len(points) != len(GRADES) - 1 or not (points[0] >= 0 and all(np.diff(points) > 0)):
        raise ValueError(
            "cut_points must be 'wrist', 'fingertip', or the four rising displacements in cm at "
            f"which the grades 1 to 4 begin, as in (0.02, 0.1, 0.3, 1); got {cut_points!r}."
        )
    return points


def amplitude_score(
    displacement_cm: ArrayLike, cut_points_cm: tuple[float, ...] = CUT_POINTS_CM["fingertip"]
) -> NDArray[np.float64]:
    """Grade peak-to-peak displacement, as MDS-UPDRS items 3.15 to 3.17 do."""
    size = np.asarray(displacement_cm, dtype=np.float64)
    return np.where(size > 0, np.digitize(size, cut_points_cm), size)


def constancy_score(constancy_pct: ArrayLike) -> NDArray[np.float64]:
    """Grade the share of rest with tremor by the thresholds of MDS-UPDRS item 3.18."""
    return np.ceil(np.asarray(constancy_pct, dtype=np.float64) / _CONSTANCY_PER_GRADE)
