"""Names for the types that scikit-learn's conventions allow. ``core`` names X and y."""

from collections.abc import Iterable
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

Estimator: TypeAlias = BaseEstimator
Seed: TypeAlias = int | np.random.RandomState | None
Floats: TypeAlias = NDArray[np.floating]
Positions: TypeAlias = NDArray[np.intp]
Split: TypeAlias = tuple[Positions, Positions]


class Splitter(Protocol):
    """A cross-validator, such as ``GroupKFold``."""

    def split(self, X: object, y: object = None, groups: object = None) -> Iterable[Split]:
        """Yield the positions of each fold's training rows and test rows."""


CV: TypeAlias = int | Splitter | Iterable[Split] | None
