"""What a trained detector of rest tremor sees of a window and of the windows around it."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from .._dsp.neighbours import Neighbours
from .._dsp.peaks import refine_peaks, running_sum, summit_near
from .._dsp.spectra import Spectra
from .._samples.channels import SENSOR_NAMES
from ..core import (
    Annotations,
    Data,
    Step,
    Windows,
    WindowsList,
    as_signal_windows,
    describe,
    row_index,
    run_beginnings,
    sensor_axes,
    spectra_by_row,
)

Array = NDArray[np.float64]

_TREMOR_HZ = (3.5, 7.5)
_SLOW_BELOW_HZ = 2.75
_TOP_HZ = 10.0
_PEAK_HALF_WIDTH_HZ = 0.5
# The taper spreads a peak this far to each side.
_SKIRT_HZ = 1.0
# Neighbours as far away as 30 s made a detector no better, and a rest test may not have them.
_NEAR_SECONDS = 5.2
# A power far under the noise of any wearable, which keeps the logarithm of silence finite.
_SILENCE = 1e-10
# The rate rounds a window's length to whole samples, by less than this share.
_LENGTH_TOLERANCE = 0.05


class ContextFeatures(Step, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Describe each window's rhythm and slow movement, and those of its neighbours.

    All comes from each sensor's power spectrum and kurtosis, summed over the axes, so the
    orientation, the order of the channels and the sampling rate do not matter. Neighbours lie
    within 5 s, and never across a gap. Sizes are log10 of an RMS.

    Attributes
    ----------
    sensors_ : tuple of str
        ``"acc"``, ``"gyro"`` or both: those that every training recording had.
    n_axes_ : dict of str to int
        The fewest axes that each of them had.
    length_ : float
        The windows' length in seconds.
    """

    _stateless: ClassVar[bool] = False

    def fit(self, X: Data, y: Sequence[Annotations] | None = None) -> Self:
        """Note the sensors that all recordings have, and the windows' length."""
        if y is not None and not all(isinstance(labels, Annotations) for labels in y):
            raise ValueError(
                "A detector learns from Annotations of rest and tremor, not from a label for each "
                "recording. sktremor.datasets.add_tremor makes recordings that have them."
            )
        rows = as_signal_windows(X)
        self.n_axes_ = axes_in_common(rows)
        self.sensors_ = tuple(self.n_axes_)
        self.length_ = rows[0].length
        return self

    def transform(self, X: Data) -> WindowsList:
        """Return each recording's windows of features."""
        check_is_fitted(self)
        rows = as_signal_windows(X)
        check_like_training(rows, self.n_axes_, self.length_)
        n_bins = [int(_TOP_HZ * row.length + 1e-9) + 1 for row in rows]
        by_sensor = [spectra_by_row(X, rows, sensor, n_bins) for sensor in self.sensors_]
        return WindowsList(map(self._describe, rows, *by_sensor)).with_index(row_index(X))

    def _describe(self, row: Windows, *by_sensor: Spectra) -> Windows:
        columns: dict[str, Array] = {}
        for sensor, spectra in zip(self.sensors_, by_sensor, strict=True):
            features = _features(spectra.power, spectra.kurtosis, row)
            columns |= {f"{sensor}_{name}": values for name, values in features.items()}
        table = np.column_stack(list(columns.values())).astype(np.float32)
        # Without channels, the classifier takes recordings that have others besides.
        return row._with_features(table, tuple(columns))._replace(channels=())


def axes_in_common(rows: Sequence[Windows]) -> dict[str, int]:
    """Return the fewest axes of the accelerometer and of the gyroscope, if every row has some."""
    fewest = {s: min(len(sensor_axes(row, s)) for row in rows) for s in ("acc", "gyro")}
    if not any(fewest.values()):
        raise ValueError(
            "A detector needs an accelerometer in every recording, or a gyroscope in every "
            "one. Train a detector for each kind of device."
        )
    return {sensor: n_axes for sensor, n_axes in fewest.items() if n_axes}


def check_like_training(rows: Sequence[Windows], n_axes: Mapping[str, int], length: float) -> None:
    """Raise unless each row has the axes and the windows' length that a detector learnt from."""
    for index, row in enumerate(rows):
        for sensor, n_trained in n_axes.items():
            if (n_present := len(sensor_axes(row, sensor))) < n_trained:
                raise ValueError(
                    f"{describe(index, row)} has {n_present} of the {n_trained} axes of the "
                    f"{SENSOR_NAMES[sensor]} that this detector was trained with. Train one on "
                    "the channels that this device has."
                )
        if abs(row.length / length - 1) > _LENGTH_TOLERANCE:
            raise ValueError(
                f"{describe(index, row)} has windows of {row.length:g} s, but this detector was "
                f"trained on {length:g} s. Fit it again after changing the Windower."
            )


def _features(power: Array, kurtosis: Array, row: Windows) -> dict[str, Array]:
    """Return one sensor's features, from its spectra of shape (n_windows, n_bins)."""
    begins_run = run_beginnings([row])
    near = Neighbours(row.start, begins_run, _NEAR_SECONDS)
    power, hertz = power + _SILENCE, np.arange(power.shape[1]) / row.length
    peak = _follow_peak(power, row.length, near, begins_run)
    size, share, frequency = peak["peak_size"], peak["peak_share"], peak["peak_frequency"]

    def size_of(bins: NDArray[np.bool_]) -> Array:
        return np.log10((power * bins).sum(axis=1) + _SILENCE) / 2

    floor = size_of((hertz > _SLOW_BELOW_HZ) & (np.abs(hertz - frequency[:, None]) > _SKIRT_HZ))
    slow = size_of((hertz > 0) & (hertz <= _SLOW_BELOW_HZ))
    near_slow, near_frequency = near.median(slow), near.median(frequency)
    kurtosis = np.log10(kurtosis)
    return peak | {
        "peak_over_slow": size - slow,
        "peak_over_floor": size - floor,
        "slow": slow,
        "slowest": size_of((hertz > 0) & (hertz <= _SLOW_BELOW_HZ / 2)),
        "floor": floor,
        "kurtosis": kurtosis,
        "near_peak_size_min": near.min(size),
        "near_peak_share_max": near.max(share),
        "near_peak_over_floor": near.median(size - floor),
        "near_peak_over_slow": peak["near_peak_size"] - near_slow,
        "near_frequency": near_frequency,
        "near_frequency_spread": near.mean(np.abs(frequency - near_frequency)),
        "near_slow": near_slow,
        "near_slow_max": near.max(slow),
        "near_slow_min": near.min(slow),
        "near_kurtosis": near.mean(kurtosis),
        "near_kurtosis_min": near.min(kurtosis),
    }


def _follow_peak(
    power: Array, length: float, near: Neighbours, begins_run: NDArray[np.bool_]
) -> dict[str, Array]:
    """Describe the frequency in the tremor band that has most of the neighbours' power."""
    band = slice(round(_TREMOR_HZ[0] * length), round(_TREMOR_HZ[1] * length) + 1)
    reach = max(1, round(_PEAK_HALF_WIDTH_HZ * length))
    peaks = running_sum(power, band, reach)
    shares, sizes = peaks / power[:, 1:].sum(axis=1, keepdims=True), np.log10(peaks) / 2
    near_shares = near.mean(shares)
    best, windows = near_shares.argmax(axis=1), np.arange(len(power))
    size = sizes[windows, best]
    near_size, largest_size = near.mean_and_max_at(sizes, best)
    # The windows just before and after show whether a bout begins or ends in this one.
    adjacent = np.stack([windows - ~begins_run, windows + ~np.roll(begins_run, -1)])
    summit = summit_near(power, band.start + best, reach)
    return {
        "peak_size": size,
        "peak_frequency": refine_peaks(power, summit) / length,
        "peak_share": shares[windows, best],
        "peak_over_near": size - near_size,
        "peak_over_near_max": size - largest_size,
        "peak_over_adjacent_min": size - sizes[adjacent, best].min(axis=0),
        "peak_over_adjacent_max": size - sizes[adjacent, best].max(axis=0),
        "adjacent_peak_share": shares[adjacent, best].max(axis=0),
        "near_peak_size": near_size,
        "near_peak_share": near_shares[windows, best],
    }
