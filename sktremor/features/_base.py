"""The base class of feature sets: input checks, batching, threads and pooling."""

import warnings
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.exceptions import NotFittedError

from .._samples.blocks import Frozen
from .._utils.aliases import Floats
from ..core import (
    FEATURES,
    Data,
    Rows,
    Step,
    StoredRecording,
    StoredWindows,
    Target,
    Windows,
    WindowsList,
    array_as_windows,
    as_fitted,
    as_rows,
    as_signal_windows,
    cached,
    check_same_channels,
    check_same_rate,
    check_table_width,
    describe,
    map_windows,
    naming_row,
    row_index,
    settings_of,
    warn_outside_pass_band,
)

Pool = str | Sequence[str] | None

POOLS: dict[str, Callable[..., Floats]] = {
    "mean": np.mean,
    "median": np.median,
    "std": np.std,
    "max": np.max,
    **{f"p{q}": partial(np.percentile, q=q) for q in (10, 25, 75, 90)},
}

_MOST_KNOWN_NAMES = 16
_known_names: dict[Hashable, tuple[str, ...]] = {}


class FeatureStep(Step, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Base class of feature sets.

    A subclass stores ``pool``, ``fs`` and ``n_jobs`` and implements two methods.
    ``_compute(values, fs, channels)`` maps an array (n_windows, n_channels, n_samples)
    to (n_windows, n_features) and must not write to it. ``_names(channels, fs,
    n_samples)`` returns the features' names, or raises ``ValueError`` for input that
    the set cannot use.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.features import FeatureStep
    >>> class Range(FeatureStep):
    ...     def _names(self, channels, fs, n_samples):
    ...         return [f"{channel}_range" for channel in channels]
    ...
    ...     def _compute(self, values, fs, channels):
    ...         return np.ptp(values, axis=-1)
    >>> Range(fs=50).transform(np.array([[0.0, 2.0, 1.0]]))
    array([[2.]])
    """

    # True for sets whose values mean the same at any sampling rate.
    _mixes_rates: ClassVar[bool] = False
    # The band in Hz that the set measures. It warns if an earlier filter has cut into it.
    _band_read: tuple[float, float] | None = None
    _container: str | None = None

    def __init__(
        self, *, pool: Pool = "mean", fs: float | None = None, n_jobs: int | None = None
    ) -> None:
        self.pool = pool
        self.fs = fs
        self.n_jobs = n_jobs

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> Sequence[str]:
        raise NotImplementedError

    def _compute(self, values: Floats, fs: float, channels: tuple[str, ...]) -> Floats:
        raise NotImplementedError

    def _count_spectra(self, channels: tuple[str, ...]) -> int:
        """Return how many spectra the features hold, which a network takes as its channels."""
        return 1

    def _check_pass_band(self, rows: Sequence[Windows]) -> None:
        """Warn if a filter has cut into the band that the set measures."""
        if (band := self._needed_band()) is not None:
            reads = f"{type(self).__name__} measures {band[0]:g}–{band[1]:g} Hz"
            warn_outside_pass_band(rows, band, f"{reads}, and will read too low outside it")

    def _needed_band(self) -> tuple[float, float] | None:
        """Return ``_band_read``; a set whose band is a parameter overrides this."""
        return self._band_read

    def _find_problem(self, names: tuple[str, ...], row: Windows, features: Floats) -> str | None:
        """Return a warning about one recording's features, to follow its name, or None."""
        return None

    def fit(self, X: Data, y: Target | None = None) -> Self:
        """Check the input, and remember its channels and rate.

        Parameters
        ----------
        X : list of Windows, or recordings
            A row per recording. A row that is not windowed is one window.
        y : None
            Ignored.

        Returns
        -------
        self
            This step.
        """
        self._pools()
        rows = as_rows(X)
        windows = self._windows(rows)
        self.window_features_ = self._check_windows(windows, fitted=False)
        check_table_width(self, X, rows, reset=True)
        self.channels_, self.fs_ = windows[0].channels, windows[0].fs
        self._checked_at_fit = True
        return self

    def transform(self, X: Data) -> Floats | pd.DataFrame | WindowsList:
        """Compute the features of every window, and pool them by recording.

        Parameters
        ----------
        X : list of Windows, or recordings
            A row per recording. A row that is not windowed is one window.

        Returns
        -------
        ndarray of shape (n_recordings, n_features), or list of Windows
            The pooled table; with ``pool=None``, each recording's windows of features.
        """
        pools = self._pools()
        rows = as_fitted(self, as_rows(X))
        check_table_width(self, X, rows, reset=False)
        if pools and isinstance(rows, np.ndarray):
            return self._transform_array(rows, pools, X)
        windows = self._windows(rows)
        names = self._check_windows(windows, fitted=hasattr(self, "channels_"))
        self._check_pass_band(windows)
        describe_rows = partial(self._describe, windows, names, pools)
        described = cached(FEATURES, settings_of(self, "_compute"), rows, describe_rows)
        _warn_of_first_problem(windows, [features.problem for features in described])
        if pools:
            table = np.array([features.values for features in described])
            return self._wrap(table, names, X)
        n_spectra = self._count_spectra(windows[0].channels)
        featured = WindowsList(
            row._with_features(features.values, names, n_spectra)
            for row, features in zip(windows, described, strict=True)
        )
        featured._joins_as_frame = self._output_container() == "pandas"
        return featured.with_index(row_index(X))

    def _transform_array(
        self, array: Floats, pools: tuple[str, ...], X: Data
    ) -> Floats | pd.DataFrame | WindowsList:
        """Return the table for an array, whose rows go as one set of windows to save time."""
        windows = [array_as_windows(array, self.fs)]
        names = self._check_windows(windows, fitted=hasattr(self, "channels_"))
        self._check_pass_band(windows)
        ((_, features),) = self._describe(windows, names, (), [0])
        _warn_of_first_problem(windows, [features.problem])
        table = _pool_stack(features.values[:, None], pools)
        return self._wrap(table, names, X)

    def _describe(
        self,
        windows: list[Windows],
        names: tuple[str, ...],
        pools: tuple[str, ...],
        indices: list[int],
    ) -> Iterator[tuple[int, "_Features"]]:
        """Yield each of these indices with its row's features."""
        compute = partial(self._compute_checked, len(names))
        groups = [indices]
        if any(isinstance(windows[index], StoredWindows) for index in indices):
            # Each is pooled before the next is read, so that only one's features are in memory.
            groups = [[index] for index in indices]
        for group in groups:
            rows = [windows[index] for index in group]
            features = deque(map_windows(compute, rows, self.n_jobs, group))
            problems = list(map(partial(self._find_problem, names), rows, features))
            if pools:
                features = deque(_pool_rows(features, pools))
            for index, problem in zip(group, problems, strict=True):
                yield index, _Features(features.popleft(), problem)  # let go once it is sealed

    def get_feature_names_out(
        self, input_features: Sequence[str] | None = None
    ) -> NDArray[np.object_]:
        """Return the features' names, which end in the statistic if ``pool`` lists several.

        Parameters
        ----------
        input_features : None
            Ignored: the names follow from the channels seen at fit.

        Returns
        -------
        ndarray of shape (n_features,)
            Feature names.
        """
        if not hasattr(self, "window_features_"):
            raise NotFittedError(f"Fit this {type(self).__name__}, so that it sees the channels.")
        return np.array(self._pooled_names(self.window_features_), dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container of pooled features.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            Has no effect with ``pool=None``.

        Returns
        -------
        self
            This step.
        """
        super().set_output(transform=transform)
        if transform is not None:
            self._container = transform
        return self

    def __sklearn_clone__(self) -> Self:
        return super().__sklearn_clone__().set_output(transform=self._container)

    def _windows(self, rows: Rows) -> list[Windows]:
        """Return each row's windows, without loading all the recordings that are on disk."""
        if isinstance(rows, list) and all(isinstance(row, StoredRecording) for row in rows):
            recordings, rows = rows, []
            for index, recording in enumerate(recordings):
                with naming_row(index, recording):
                    rows.append(recording._as_one_window())
        return as_signal_windows(rows, self.fs)

    def _compute_checked(
        self, n_names: int, values: Floats, fs: float, channels: tuple[str, ...]
    ) -> Floats:
        """Call ``_compute``, check the shape of its result, and keep the input's dtype."""
        features = np.asarray(self._compute(values, fs, channels))
        if features.shape != (len(values), n_names):
            raise ValueError(
                f"{type(self).__name__} names {n_names} features, but computed an array of shape "
                f"{features.shape} for {len(values)} windows. Return a row for each window, "
                "and a column for each name."
            )
        return features.astype(values.dtype, copy=False)

    def _pools(self) -> tuple[str, ...]:
        """Check ``pool``, and return its statistics; none for ``pool=None``."""
        if self.pool is None:
            return ()
        pools = tuple(self.pool) if isinstance(self.pool, tuple | list) else (self.pool,)
        if not pools or any(pool not in POOLS for pool in pools):
            raise ValueError(
                f"pool must be None, one of {list(POOLS)} or a tuple of them; got {self.pool!r}."
            )
        return pools

    def _pooled_names(self, names: tuple[str, ...]) -> list[str]:
        if self.pool is None or isinstance(self.pool, str):
            return list(names)
        return [f"{name}_{pool}" for pool in self.pool for name in names]

    def _check_windows(self, windows: list[Windows], *, fitted: bool) -> tuple[str, ...]:
        """Return the feature names, which every recording must share."""
        channels = fs = expected = None
        source = "the first recording gives"
        if fitted:
            channels, fs, expected = self.channels_, self.fs_, self.window_features_
            source = "fit saw"
        check_same_channels(windows, channels)
        if not self._mixes_rates:
            check_same_rate(windows, fs)
        seen = set()
        for index, row in enumerate(windows):
            if (row.fs, row.length) in seen:
                continue
            seen.add((row.fs, row.length))
            with naming_row(index, row):
                names = self._names_for(row)
            if expected is not None and names != expected:
                raise ValueError(
                    f"{describe(index, row)} has windows of {row.length:g} s, which give other "
                    f"features than {source}. "
                    "Put one Windower before this step, and a Resampler if the rates differ "
                    "at all. Fit again after changing parameters."
                )
            expected = names
        return names

    def _names_for(self, row: Windows) -> tuple[str, ...]:
        """Return ``_names``, which for many channels takes longer than to look features up."""
        layout = row.channels, row.fs, row._window_shape[1]
        if (settings := settings_of(self, "_names")) is None:
            return tuple(self._names(*layout))
        if (names := _known_names.get((settings, layout))) is None:
            if len(_known_names) >= _MOST_KNOWN_NAMES:
                _known_names.clear()
            names = _known_names[settings, layout] = tuple(self._names(*layout))
        return names

    def _output_container(self) -> str:
        return self._container or get_config()["transform_output"]

    def _wrap(
        self, table: Floats, names: tuple[str, ...], X: Data
    ) -> Floats | pd.DataFrame | WindowsList:
        """Return the table as the array or DataFrame that ``set_output`` asked for."""
        container = self._output_container()
        if container == "pandas":
            return pd.DataFrame(table, columns=self._pooled_names(names), index=row_index(X))
        if container == "polars":
            import polars

            return polars.DataFrame(table, schema=self._pooled_names(names), orient="row")
        return table


class _Features(Frozen):
    """One recording's features, pooled or by window, and a warning about them or None."""

    values: Floats
    problem: str | None

    def __init__(self, values: Floats, problem: str | None) -> None:
        self._store(values=values, problem=problem)


def _warn_of_first_problem(windows: list[Windows], problems: list[str | None]) -> None:
    for index, problem in enumerate(problems):
        if problem is not None:
            warnings.warn(f"{describe(index, windows[index])} {problem}", UserWarning, stacklevel=3)
            return


def _pool_rows(features: Iterable[Floats], pools: tuple[str, ...]) -> list[Floats]:
    """Pool each recording's features, of shape (n_windows, n_features), into one row."""
    rows = list(features)
    # Recordings with equally many windows are pooled in one call.
    alike: dict[Hashable, list[int]] = {}
    for index, values in enumerate(rows):
        alike.setdefault((len(values), values.dtype), []).append(index)
    for indices in alike.values():
        table = _pool_stack(np.array([rows[index] for index in indices]), pools)
        for index, pooled in zip(indices, table, strict=True):
            rows[index] = pooled
    return rows


def _pool_stack(stack: Floats, pools: tuple[str, ...]) -> Floats:
    """Pool features of shape (n_recordings, n_windows, n_features)."""
    exact = stack.astype(np.float64, copy=False)
    return np.hstack([POOLS[pool](exact, axis=1) for pool in pools], dtype=stack.dtype)
