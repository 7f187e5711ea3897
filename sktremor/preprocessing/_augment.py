"""Balancing classes with warped and rotated copies."""

from collections.abc import Callable, Hashable, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.spatial.transform import Rotation
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.multiclass import type_of_target

from .._samples.channels import find_sensors, parse_channel
from .._utils.aliases import Seed
from .._utils.checks import abridge, check_labels
from ..core import (
    Annotations,
    Data,
    Recording,
    as_recordings,
    as_rows,
    check_table_width,
    naming_row,
)

_SPEED_KNOTS = 6
_OVERSAMPLING = 4
_SHORTEST_WARP = 4  # samples


class SignalAugmenter(BaseEstimator):
    """Add time-warped and rotated copies of recordings until the classes are even.

    This is an imbalanced-learn sampler. In :func:`imblearn.pipeline.make_pipeline` it
    acts during ``fit`` only, so no copy reaches a test fold. Each copy remembers its
    original, which keeps it out of a network's early-stopping split as well. For that
    reason the output is always a list of :class:`Recording`, and bare arrays need ``fs``.

    Parameters
    ----------
    sampling_strategy : str, float, dict or callable, default="auto"
        How many recordings each class should have, as for
        :class:`imblearn.over_sampling.RandomOverSampler`. By default, as many as the largest.
    max_warp : float, default=0.1
        The speed of a copy drifts smoothly within about this share of the original's,
        and so do its frequencies. Its length stays. From 0 to 0.5.
    max_angle : float, default=15.0
        Largest rotation in degrees, about a random axis, from 0 to 180. The sensors at
        one location turn together, as do all unnamed ones. Unless it is 0, each needs
        its x, y and z axes.
    alter_originals : bool, default=False
        Whether to warp and rotate the originals too. Only small classes get copies, so
        otherwise a model can learn that a turned or warped recording is of a small class.
    random_state : int or RandomState, optional
        Makes the copies repeatable.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.

    Attributes
    ----------
    sampling_strategy_ : dict
        The number of copies for each class that gets any.
    sample_indices_ : ndarray of shape (n_recordings_out,)
        The original of each row that ``fit_resample`` returned.

    References
    ----------
    Yu et al. 2024, Electronics 13, 4638, which leaves the size of both changes open.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.preprocessing import SignalAugmenter
    >>> X = np.random.default_rng(0).normal(size=(4, 3, 200))
    >>> augmenter = SignalAugmenter(fs=50, random_state=0)
    >>> recordings, y = augmenter.fit_resample(X, ["PD", "HC", "PD", "PD"])
    >>> y.tolist(), augmenter.sample_indices_.tolist()
    (['PD', 'HC', 'PD', 'PD', 'HC', 'HC'], [0, 1, 2, 3, 1, 1])
    """

    alter_originals = False

    def __init__(
        self,
        *,
        sampling_strategy: str | float | Mapping[Hashable, int] | Callable[..., object] = "auto",
        max_warp: float = 0.1,
        max_angle: float = 15.0,
        alter_originals: bool = False,
        random_state: Seed = None,
        fs: float | None = None,
    ) -> None:
        self.sampling_strategy = sampling_strategy
        self.max_warp = max_warp
        self.max_angle = max_angle
        self.alter_originals = alter_originals
        self.random_state = random_state
        self.fs = fs

    def fit(self, X: Data, y: ArrayLike) -> Self:
        """Check the input, and count the copies that each class needs.

        Parameters
        ----------
        X : list of Recording, of arrays or of DataFrames, or an array
            A row per recording, each (n_channels, n_samples).
        y : array-like of shape (n_recordings,)
            Classes.

        Returns
        -------
        self
            This sampler.
        """
        self._plan(X, y)
        return self

    def fit_resample(self, X: Data, y: ArrayLike) -> tuple[list[Recording], NDArray[Any]]:
        """Return the originals in their order, and then the copies.

        Parameters
        ----------
        X : list of Recording, of arrays or of DataFrames, or an array
            A row per recording, each (n_channels, n_samples).
        y : array-like of shape (n_recordings,)
            Classes.

        Returns
        -------
        recordings : list of Recording
            Originals and copies. Within a class, each is copied about equally often.
        y : ndarray of shape (n_recordings_out,)
            Their classes.
        """
        recordings, labels = self._plan(X, y)
        rng = check_random_state(self.random_state)
        sources: list[int] = []
        for label, count in self.sampling_strategy_.items():
            sources += np.resize(rng.permutation(np.flatnonzero(labels == label)), count).tolist()
        copies = [self._copy(recordings[index], index, rng) for index in sources]
        if self.alter_originals:
            recordings = [self._alter(recording, rng) for recording in recordings]
        self.sample_indices_ = np.array([*range(len(labels)), *sources])
        return recordings + copies, labels[self.sample_indices_]

    def _plan(self, X: Data, y: ArrayLike) -> tuple[list[Recording], NDArray[Any]]:
        from imblearn.utils import check_sampling_strategy

        for name, most in (("max_warp", 0.5), ("max_angle", 180)):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 <= float(value) <= most:
                raise ValueError(f"{name} must be from 0 to {most}; got {value!r}.")
        rows = as_rows(X)
        recordings = as_recordings(rows, self.fs)
        check_table_width(self, X, rows, reset=True)
        labels = _check_classes(y)
        check_consistent_length(recordings, labels)
        if self.max_angle:
            for index, recording in enumerate(recordings):
                with naming_row(index, recording):
                    _find_triads(recording.channels)
        counts = check_sampling_strategy(self.sampling_strategy, labels, "over-sampling")
        self.sampling_strategy_ = {label: int(count) for label, count in counts.items() if count}
        return recordings, labels

    def _copy(self, recording: Recording, index: int, rng: np.random.RandomState) -> Recording:
        original = index if recording._copy_of is None else recording._copy_of
        return self._alter(recording, rng)._replace(_copy_of=original)

    def _alter(self, recording: Recording, rng: np.random.RandomState) -> Recording:
        data = np.hstack([_warp(run, self.max_warp, rng) for _, run in recording.iter_runs()])
        if self.max_angle:
            for triads in _find_triads(recording.channels).values():
                axis, angle = rng.normal(size=3), rng.uniform(0, self.max_angle)
                turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * angle, degrees=True)
                data[triads] = turn.as_matrix() @ data[triads]
        return recording._replace(data=data.astype(recording.data.dtype))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "sampler"
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags


def _check_classes(y: ArrayLike | None) -> NDArray[Any]:
    if y is None:
        raise ValueError("SignalAugmenter requires y to be passed, but the target y is None.")
    check_labels(y)
    labels = np.asarray(y)
    annotated = any(isinstance(one, Annotations) for one in labels.flat)
    if annotated or type_of_target(labels, raise_unknown=True) not in ("binary", "multiclass"):
        raise ValueError(
            "SignalAugmenter evens out classes, so y must be one class per recording, "
            "not continuous scores or Annotations."
        )
    return column_or_1d(labels)


def _find_triads(channels: tuple[str, ...]) -> dict[str, list[list[int]]]:
    """Map each location to the x, y and z rows of each of its sensors."""
    triads: dict[str, list[list[int]]] = {}
    for rows in find_sensors(channels).values():
        by_axis = {parse_channel(channels[row]).axis: row for row in rows}
        if list(by_axis) == [f"ch{row}" for row in rows]:
            by_axis = dict(zip("xyz", rows, strict=False))
        if sorted(by_axis) != ["x", "y", "z"]:
            raise ValueError(
                f"a rotation needs a sensor's x, y and z axes, but one has only "
                f"{abridge([channels[row] for row in rows])}. Keep all three, or set max_angle=0."
            )
        location = parse_channel(channels[rows[0]]).location
        triads.setdefault(location, []).append([by_axis[axis] for axis in "xyz"])
    return triads


def _warp(
    run: NDArray[np.floating], max_warp: float, rng: np.random.RandomState
) -> NDArray[np.float64]:
    """Replay (n_channels, n_samples) at a drifting speed, with both ends in place."""
    n = run.shape[1]
    if n < _SHORTEST_WARP or not max_warp:
        return run.astype(np.float64)
    speeds = 1 + rng.uniform(-max_warp, max_warp, _SPEED_KNOTS)
    times = np.arange(n)
    elapsed = CubicSpline(np.linspace(0, n - 1, _SPEED_KNOTS), speeds).antiderivative()(times)
    return _interpolate(run.astype(np.float64), elapsed * (n - 1) / elapsed[-1])


def _interpolate(run: NDArray[np.float64], positions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Read (n_channels, n_samples) between its samples, with no loss at high frequencies.

    A spline alone would dull them, and give a copy away. So the run is first oversampled
    through its spectrum, for which it is continued into a smooth loop.
    """
    last = run.shape[1] - 1
    start, slope = run[:, :1], (run[:, -1:] - run[:, :1]) / last
    level = run - (start + slope * np.arange(last + 1))
    loop = np.hstack([level, -level[:, -2:0:-1]])
    dense = signal.resample(loop, _OVERSAMPLING * loop.shape[1], axis=1)
    steps = np.arange(_OVERSAMPLING * last + 1)
    spline = make_interp_spline(steps / _OVERSAMPLING, dense[:, steps], k=3, axis=1)
    return spline(positions) + start + slope * positions
