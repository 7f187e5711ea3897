"""Classes that nothing makes any more, but that files of earlier releases hold."""

from typing import Any

import pandas as pd

from .coded_labels import LabelledClassifier


class Unused:
    """Opens in place of an object that nothing reads."""

    def __init__(self, *fields: Any) -> None:
        pass


class ScorerOfLabels:
    """The scorer of a search that was fitted on codes; it is shown the labels and their order."""

    scorer: Any
    labels: Any
    order: list[Any] | None

    def __call__(self, fitted: Any, X: Any, codes: Any) -> Any:
        """Score a model that predicts codes."""
        y = self.labels[codes]
        if self.order is not None:
            y = pd.Series(pd.Categorical(y, self.order, ordered=True))
        return self.scorer(LabelledClassifier(fitted, self.labels), X, y)
