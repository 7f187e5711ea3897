"""A plain function as a feature set."""

import inspect
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils.aliases import Floats
from ._base import FeatureStep, Pool

Function = Callable[..., ArrayLike | Mapping[str, ArrayLike] | pd.DataFrame]

# The trial uses the first of these numbers of windows that is not also its number of channels
# or samples, so that a function that reduces the wrong axis is caught.
_TRIAL_COUNTS = (5, 7, 11)


class FunctionFeatures(FeatureStep):
    """Turn a function of windows into a feature set, with pooling, names and input checks.

    Parameters
    ----------
    func : callable
        Takes a read-only array (n_windows, n_channels, n_samples) in SI units, and also
        ``fs`` and ``channels`` if it has arguments of those names. It returns an array with
        windows on the first axis, or a dict of them by feature name. It must treat each
        window on its own, which a trial on random windows checks.
    names : sequence of str, optional
        A name for each column of the result. By default, they are made of the channel, where
        the result has one value or row for each, and the function's name or the dict's key.
    kw_args : dict, optional
        More arguments for ``func``.
    pool : str, tuple of str or None, default="mean"
        How to pool a recording's windows: ``"mean"``, ``"median"``, ``"std"``, ``"max"``,
        ``"p10"``, ``"p25"``, ``"p75"``, ``"p90"`` or several. None keeps the windows.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.features import FunctionFeatures
    >>> def jerk(windows, fs):
    ...     return fs * np.abs(np.diff(windows)).mean(axis=-1)
    >>> step = FunctionFeatures(jerk, fs=50)
    >>> step.fit_transform(np.array([[0.0, 1.0, 0.0]])), step.get_feature_names_out()
    (array([[50.]]), array(['acc_x_jerk'], dtype=object))
    """

    def __init__(
        self,
        func: Function,
        *,
        names: Sequence[str] | None = None,
        kw_args: Mapping[str, object] | None = None,
        pool: Pool = "mean",
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(pool=pool, fs=fs, n_jobs=n_jobs)
        self.func = func
        self.names = names
        self.kw_args = kw_args

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        if not callable(self.func):
            raise ValueError(f"func must be a function of windows; got {self.func!r}.")
        n_windows = next(n for n in _TRIAL_COUNTS if n not in (len(channels), n_samples))
        trial = np.random.default_rng(0).normal(size=(n_windows, len(channels), n_samples))
        trial.flags.writeable = False
        results = self._call(trial, fs, channels)
        self._check_windows_stay_apart(_as_table(results), trial, fs, channels)
        names = [
            name for key, array in results.items() for name in _column_names(key, array, channels)
        ]
        if self.names is None:
            return names
        given = [self.names] if isinstance(self.names, str) else list(map(str, self.names))
        if len(given) != len(names):
            raise ValueError(
                f"func gives {len(names)} features for {len(channels)} channels, but names has "
                f"{len(given)}. Name each, or leave names out."
            )
        return given

    def _compute(self, values: Floats, fs: float, channels: tuple[str, ...]) -> Floats:
        return _as_table(self._call(values, fs, channels))

    def _call(self, values: Floats, fs: float, channels: tuple[str, ...]) -> dict[str, Floats]:
        """Return the function's results by name, each with windows on the first axis."""
        wanted = _argument_names(self.func)
        offered = {"fs": fs, "channels": channels}
        arguments = {name: value for name, value in offered.items() if name in wanted}
        result = self.func(values, **(arguments | dict(self.kw_args or {})))
        if not isinstance(result, Mapping | pd.DataFrame):
            result = {_function_name(self.func): result}
        arrays: dict[str, Floats] = {
            str(key): np.asarray(part, dtype=np.float64) for key, part in result.items()
        }
        for array in arrays.values():
            if array.shape[:1] != values.shape[:1]:
                raise ValueError(
                    f"func turned windows of shape {values.shape} into {array.shape}. It gets "
                    "many windows at once, as (n_windows, n_channels, n_samples), and must "
                    "keep the first axis: reduce with axis=-1."
                )
        return arrays

    def _check_windows_stay_apart(
        self, table: Floats, trial: Floats, fs: float, channels: tuple[str, ...]
    ) -> None:
        alone = self._compute(trial[-1:], fs, channels)
        if alone.shape != table[-1:].shape or not np.allclose(
            alone, table[-1:], rtol=1e-4, equal_nan=True
        ):
            raise ValueError(
                "func gives a window other values alone than among others, so features would "
                "depend on other recordings. Compute within each window, as in "
                "windows.mean(axis=-1, keepdims=True), and draw no random numbers."
            )


def _as_table(results: dict[str, Floats]) -> Floats:
    return np.hstack([array.reshape(len(array), -1) for array in results.values()])


def _column_names(key: str, result: Floats, channels: tuple[str, ...]) -> list[str]:
    """Name the columns of one result: by channel if it has a row for each, and by number."""
    by_channel = result.shape[1:2] == (len(channels),)
    stems = [f"{channel}_{key}" for channel in channels] if by_channel else [key]
    count = result[0].size // len(stems)
    return stems if count == 1 else [f"{stem}_{n}" for stem in stems for n in range(count)]


def _function_name(func: Function) -> str:
    name = getattr(getattr(func, "func", func), "__name__", "")
    return name if name.isidentifier() else "feature"


def _argument_names(func: Function) -> list[str]:
    try:
        return list(inspect.signature(func).parameters)[1:]
    except ValueError:  # some compiled functions have no signature
        return []
