"""Classes that nothing makes any more, but that files of earlier releases hold."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from .aliases import Estimator, Positions
from .coded_labels import LabelledClassifier


class Unused:
    """Opens in place of an object that nothing reads."""

    def __init__(self, *fields: object) -> None:
        pass


class ScorerOfLabels:
    """The scorer of a search that was fitted on codes; it is shown the labels and their order."""

    scorer: Callable[..., float]
    labels: NDArray[Any]
    order: list[object] | None

    def __call__(self, fitted: Estimator, X: object, codes: Positions) -> float:
        """Score a model that predicts codes."""
        y = self.labels[codes]
        if self.order is not None:
            y = pd.Series(pd.Categorical(y, self.order, ordered=True))
        return self.scorer(LabelledClassifier(fitted, self.labels), X, y)
