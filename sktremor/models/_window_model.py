"""The base class of models that learn from windows and answer for recordings."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .._utils.checks import check_labels
from .._utils.routing import warn_if_groups_are_ignored
from ..core import (
    Windows,
    as_fitted,
    as_rows,
    check_same_channels,
    check_same_rate,
    check_table_width,
    describe,
    is_bare,
    map_windows,
    to_pandas,
)
from ._alignment import (
    check_length,
    ranks_of_text,
    to_windows,
)
from ._annotated import (
    is_annotated,
)


class WindowModel(BaseEstimator):
    """Checks that the windows at prediction are like those at fit."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}
    channels_: tuple[str, ...] | None
    fs_: float | None
    # Whether a missing covariate is left for an inner estimator to deal with.
    _takes_missing: ClassVar[bool] = False

    def get_metadata_routing(self) -> Any:
        """Ask for ``groups``, and warn if the splitter that they were meant for ignores them.

        Returns
        -------
        MetadataRequest
            What this model requests.
        """
        warn_if_groups_are_ignored()
        return super().get_metadata_routing()

    def _check_X(self, X: Any, *, reset: bool) -> list[Windows]:
        if not reset:
            check_is_fitted(self)
        rows = as_rows(X) if reset else as_fitted(self, as_rows(X))
        check_table_width(self, X, rows, reset=reset)
        windows, bare = to_windows(rows), is_bare(rows)
        first = windows[0]
        if reset:
            self._checked_at_fit = True
            self.window_shape_ = first._window_shape
            self.channels_, self.fs_ = (None, None) if bare else (first.channels, first.fs)
            self.window_features_ = None if bare else first.feature_names
        if not bare:
            check_same_channels(windows, self.channels_)
            if first.feature_names is None:
                check_same_rate(windows, self.fs_)
        for index, row in enumerate(windows):
            renamed = not bare and self.window_features_ not in (None, row.feature_names)
            if row._window_shape != self.window_shape_ or renamed:
                raise ValueError(
                    f"{describe(index, row)} has windows of shape {row._window_shape}"
                    f"{' with other features' if renamed else ''}, but this model takes "
                    f"{self.window_shape_}. Pass every recording through the same Windower "
                    "and feature steps; without a Windower, make them equally long with "
                    "Cropper(stop=...)."
                )
            if row._has_missing and not self._takes_missing:
                raise ValueError(
                    f"{describe(index, row)} has a missing covariate, which "
                    f"{type(self).__name__} cannot take. Impute it in the ColumnTransformer."
                )
        return windows

    def _check_y_given(self, y: Any) -> None:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        check_labels(to_pandas(y))

    def _check_scores(self, y: Any, n_recordings: int) -> NDArray[np.float64]:
        """Return ``y`` as one number per recording, for a regressor."""
        self._check_y_given(y)
        if is_annotated(y):
            raise ValueError("A regressor needs one number per recording, not Annotations.")
        y = ranks_of_text(y)
        scores = column_or_1d(check_array(y, ensure_2d=False, input_name="y"), warn=True)
        check_length("y", scores, n_recordings)
        return scores.astype(np.float64)

    def _by_recording(
        self, function: Callable[[NDArray[Any]], NDArray[Any]], windows: list[Windows]
    ) -> list[NDArray[Any]]:
        return map_windows(lambda values, fs, channels: function(values), windows)

    def _mean_by_recording(
        self, function: Callable[[NDArray[Any]], NDArray[Any]], X: Any
    ) -> NDArray[np.float64]:
        outputs = self._by_recording(function, self._check_X(X, reset=False))
        return np.stack([own.mean(axis=0, dtype=np.float64) for own in outputs])

    def _window_table(self, X: Any) -> pd.DataFrame:
        """Return the table of ``predict_windows``."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
