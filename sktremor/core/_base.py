"""Base classes of the steps."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_choice
from ._aliases import Data, Rows, Target
from ._cache import SIGNALS, cached, settings_of
from ._history import narrow_band
from ._inputs import (
    as_fitted,
    as_recordings,
    as_rows,
    as_signal_windows,
    check_same_channels,
    check_table_width,
    is_bare,
)
from ._recording import Recording
from ._row_errors import naming_row
from ._signal_arrays import remember
from ._stored import StoredRecording
from ._windows import Windows
from ._windows_list import IndexedList, WindowsList, row_index


class Step(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer that wraps its own output, since that is not always a table."""

    _stateless: ClassVar[bool] = True
    # False in steps saved before fit corrected a stale rate and left out columns of labels.
    _checked_at_fit: bool = False

    def fit_transform(self, X: Data, y: Target | None = None, **fit_params: object) -> Any:
        """Fit, then transform.

        Parameters
        ----------
        X : recordings or windows
            A row per recording.
        y : array-like of shape (n_recordings,) or list of Annotations, optional
            Passed to ``fit``.
        **fit_params : dict
            Passed to ``fit``.

        Returns
        -------
        object
            As ``transform`` returns it.
        """
        return self.fit(X, y, **fit_params).transform(X)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept scikit-learn's output setting, which does not change this step's output.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            Ignored.

        Returns
        -------
        self
            This step.
        """
        check_choice("transform", transform, (None, "default", "pandas", "polars"))
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = not self._stateless
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class SignalStep(Step, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Base class of steps from recordings to recordings.

    A subclass stores its parameters, including ``fs``, and implements ``_apply``.
    This class converts and checks the input, names the recording in any
    ``ValueError``, and returns arrays where it was given arrays.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.core import Recording, SignalStep
    >>> class Invert(SignalStep):
    ...     def __init__(self, *, fs=None):
    ...         self.fs = fs
    ...
    ...     def _apply(self, recording):
    ...         return Recording(
    ...             -recording.data, recording.fs, recording.channels, runs=recording.runs
    ...         )
    >>> Invert(fs=50).transform(np.ones((1, 3)))
    array([[-1., -1., -1.]])
    """

    fs: float | None
    _needs_rate: ClassVar[bool] = True
    _checks_channels: ClassVar[bool] = True
    # True for steps that treat each sample on its own, which may follow the Windower.
    _takes_windows: ClassVar[bool] = False
    # True for steps that treat all channels alike, so that unfitted they serve for any others.
    _suits_any_channels: ClassVar[bool] = False
    # Whether fit got its recordings as a column of a table, and not as a list or an array.
    _read_one_column: bool = False

    def _check_params(self) -> None:
        """Raise for parameters that no data could make valid."""

    def _check_input(self, recordings: list[Recording]) -> None:
        """Raise or warn of bad input; ``_apply`` must not warn, as the cache may skip it."""

    def _learn(self, recordings: list[Recording]) -> None:
        """Learn from the training recordings, in steps that are not stateless."""

    def _apply(self, recording: Recording) -> Recording | Windows:
        """Transform one recording."""
        raise NotImplementedError

    def _reach(self, recording: Recording) -> float:
        """Return how many seconds away a sample can still change the output, beyond rounding.

        A step that says so can be run on a long recording a piece at a time.
        """
        return 0.0 if self._takes_windows else math.inf

    def _apply_to_head(self, head: Recording) -> Recording | Windows:
        """Transform a recording's first samples, to learn what the result will be like."""
        return _keep_history(self._apply(head), head)

    def _channels_out(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        return channels

    def fit(self, X: Data, y: Target | None = None) -> Self:
        """Check the parameters and remember the channels.

        Parameters
        ----------
        X : list of Recording, of arrays or of DataFrames, or an array
            A row per recording, each (n_channels, n_samples).
        y : None
            Ignored.

        Returns
        -------
        self
            This step.
        """
        self._check_params()
        rows = as_rows(X)
        recordings = self._recordings(rows)
        check_table_width(self, X, rows, reset=True)
        self._learn(recordings)
        self._checked_at_fit = True
        self._read_one_column = isinstance(rows, list) and not isinstance(X, list | tuple)
        first = recordings[0].channels
        self.channels_ = first if all(row.channels == first for row in recordings) else None
        return self

    def transform(self, X: Data) -> Rows:
        """Apply the step to each recording.

        Parameters
        ----------
        X : list of Recording, of arrays or of DataFrames, or an array
            A row per recording, each (n_channels, n_samples).

        Returns
        -------
        list or ndarray
            A row per recording. Signals come back as arrays if they came as arrays.
        """
        if not self._stateless:
            check_is_fitted(self)
        self._check_params()
        rows = as_fitted(self, as_rows(X))
        check_table_width(self, X, rows, reset=False)
        recordings = self._recordings(rows)
        if self._checks_channels and getattr(self, "channels_", None) is not None:
            check_same_channels(recordings, self.channels_)
        self._check_input(recordings)
        compute = partial(self._apply_to_some, rows, recordings)
        results = cached(SIGNALS, settings_of(self, "_apply"), rows, compute)
        return _keep_index(self._pack(results, rows), X)

    def _apply_to_some(
        self, rows: Rows, recordings: list[Recording], indices: list[int]
    ) -> Iterator[tuple[int, Recording | Windows]]:
        """Yield each of these indices with its row's result."""
        for index, result in self._apply_to_many({index: recordings[index] for index in indices}):
            if isinstance(rows, list) and isinstance(rows[index], Windows):
                result = rows[index]._with_samples(result)
            yield index, result

    def _apply_to_many(
        self, recordings: dict[int, Recording]
    ) -> Iterator[tuple[int, Recording | Windows]]:
        """Yield each row's index and result. A step that is quicker in bulk overrides this."""
        for index, recording in recordings.items():
            with naming_row(index, recording):
                if isinstance(recording, StoredRecording):
                    result = recording._then(self)
                else:
                    result = _keep_history(self._apply(recording), recording)
            yield index, result

    def _recordings(self, rows: Rows) -> list[Recording]:
        if self._takes_windows and isinstance(rows[0], Windows):
            return [row._as_recording() for row in as_signal_windows(rows, self.fs)]
        return as_recordings(rows, self.fs, needs_rate=self._needs_rate)

    def _pack(self, results: list[Any], rows: Rows) -> Rows:
        """Return the results in the form that the input had."""
        if isinstance(rows[0], Windows):
            return WindowsList(results)
        if not is_bare(rows):
            return results
        if isinstance(rows, list):
            return [remember(np.array(result.data), [result]) for result in results]
        stacked = np.stack([result.data for result in results])
        if rows.ndim == 2 and stacked.shape[1] == 1:
            stacked = stacked[:, 0]
        return remember(stacked, results, stacked=True)

    def get_feature_names_out(
        self, input_features: Sequence[str] | None = None
    ) -> NDArray[np.object_]:
        """Return the names of the output channels.

        Parameters
        ----------
        input_features : sequence of str, optional
            The input channels. By default, those seen at fit.

        Returns
        -------
        ndarray of shape (n_channels,)
            Channel names.
        """
        if input_features is None and not hasattr(self, "channels_"):
            raise NotFittedError(f"Fit this {type(self).__name__}, so that it sees the channels.")
        if self._read_one_column and input_features is not None and len(input_features) == 1:
            input_features = None  # a ColumnTransformer names the column of recordings
        channels = self.channels_ if input_features is None else tuple(input_features)
        names = self._channels_out(channels) if channels else ()
        return np.array(names, dtype=object)


def _keep_history(result: Recording | Windows, source: Recording) -> Recording | Windows:
    """Return what a step made of ``source``, with the history that a new Recording lacks."""
    if not isinstance(result, Recording):
        return result
    history, known = source._history(), vars(result)
    lost = {name: value for name, value in history.items() if name not in known}
    lost.pop("_unfiltered", None)  # the step may have moved times or renamed channels
    if lost.get("_scaled"):
        lost["_scale_in_doubt"] = True
    if result.pass_band != source.pass_band:
        band = narrow_band(source.pass_band, *result.pass_band)
        if band != result.pass_band:
            lost["pass_band"] = band
    return result._replace(**lost) if lost else result


def _keep_index(rows: Rows, X: Data) -> Rows:
    index = row_index(X)
    if index is None or not isinstance(rows, list):
        return rows
    indexed = rows if isinstance(rows, IndexedList) else IndexedList(rows)
    return indexed.with_index(index)
