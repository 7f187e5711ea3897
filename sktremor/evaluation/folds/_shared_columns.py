"""Standing in for the steps of a ColumnTransformer that have been run once for all folds."""

from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator

from ..._utils.rows import take


class Precomputed(BaseEstimator):
    """Looks up what ``step`` made of each row of a DataFrame, by the row's index."""

    def __init__(self, step: Any, index: pd.Index, output: Any) -> None:
        self.step = step
        self.index = index
        self.output = output

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn nothing."""
        return self

    def transform(self, X: Any) -> Any:
        """Return the stored rows."""
        rows = take(self.output, self.index.get_indexer(X.index))
        return rows.with_index(X.index) if hasattr(rows, "with_index") else rows

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the step's names."""
        return self.step.get_feature_names_out(input_features)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing: the step had the setting when it ran."""
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Hide the step, which takes no further part."""
        return {}

    def __sklearn_clone__(self) -> Self:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True
