"""Spectra along the last axis, and sums over their bands."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

from .statistics import Array, centre, dot

# Far below any sensor's noise, in squared SI units; it keeps the logarithm of silence finite.
SMALLEST_POWER = 1e-20
_TINY = 1e-30


def power_spectrum(centred: Array, taper: str | None = None, n_fft: int | None = None) -> Array:
    """Return the one-sided power in each bin; the bins add up to the variance."""
    n_samples = centred.shape[-1]
    n_fft, energy = n_fft or n_samples, float(n_samples)
    if taper is not None:
        weights = signal.get_window(taper, n_samples).astype(centred.dtype)
        centred, energy = centred * weights, float((weights**2).sum())
    spectrum = fft.rfft(centred, n_fft)
    return _one_sided(spectrum.real**2 + spectrum.imag**2, n_fft, energy)


class Spectra(NamedTuple):
    """For each window: mean-square by frequency bin, and the waveform's kurtosis."""

    power: NDArray[np.float64]
    kurtosis: NDArray[np.float64]


def summed_spectra(values: NDArray[Any], n_bins: int) -> Spectra:
    """Return the first ``n_bins`` of the Hann spectra of (n_windows, n_axes, n_samples).

    The axes' powers are summed: their norm would be rectified, and double the frequency.
    """
    n_samples = values.shape[-1]
    # Single precision halves the time, and errs by about 1e-7 of the largest value.
    centred = values.astype(np.float32, order="C")
    centred -= np.einsum("wat->wa", centred)[..., None] / n_samples
    energy = np.einsum("wat,wat->wt", centred, centred).astype(np.float64)
    kurtosis = (n_samples * dot(energy, energy) + _TINY) / (np.einsum("wt->w", energy) ** 2 + _TINY)
    centred *= _unit_taper(n_samples)
    # The real and the imaginary part of each bin lie side by side.
    parts = fft.rfft(centred).view(np.float32)[..., : 2 * n_bins]
    squares = np.einsum("wak,wak->wk", parts, parts)
    return Spectra(np.add(squares[:, ::2], squares[:, 1::2], dtype=np.float64), kurtosis)


@lru_cache(maxsize=16)
def _unit_taper(n_samples: int) -> NDArray[np.float32]:
    """Return a Hann window scaled so that the one-sided bins sum to the mean square."""
    hann = signal.get_window("hann", n_samples)
    return np.asarray(hann * np.sqrt(2 / (n_samples * (hann**2).sum())), dtype=np.float32)


def power_and_autocovariance(centred: Array) -> tuple[Array, Array]:
    """Return ``power_spectrum(centred)`` and the sums of products at lags 0, 1, ..., -1."""
    n_samples = centred.shape[-1]
    # Padding to twice the length stops lags from wrapping round, and every other bin of the
    # padded transform is a bin of the plain one.
    spectrum = fft.rfft(centred, 2 * n_samples)
    spectrum *= spectrum.conj()
    power = _one_sided(spectrum.real[..., ::2], n_samples, n_samples)
    return power, fft.irfft(spectrum)


def welch_density(values: Array, fs: float, segment: int) -> Array:
    """Return the power per hertz, averaged over Hann segments that overlap by half."""
    segments = sliding_window_view(values, segment, axis=-1)[..., :: segment - segment // 2, :]
    return power_spectrum(centre(segments), "hann").mean(axis=-2) * (segment / fs)


def band_bins(low: float, high: float, fs: float, n_fft: int) -> slice:
    """Return the bins with ``low <= frequency <= high``, up to the Nyquist frequency."""
    first, last = math.ceil(low * n_fft / fs - 1e-6), math.floor(high * n_fft / fs + 1e-6)
    return slice(first, min(last, n_fft // 2) + 1)


def power_near(power: Array, middle: Array, reach: Array | float) -> Array:
    """Sum the bins within ``reach`` bins of each spectrum's ``middle`` bin."""
    distance = np.abs(np.arange(power.shape[-1]) - middle[..., None])
    return (power * (distance <= np.asarray(reach)[..., None] + 1e-6)).sum(axis=-1)


def _one_sided(squared: Array, n_fft: int, energy: float) -> Array:
    """Scale a real FFT's squared magnitudes to power; ``energy`` is the taper's sum of squares."""
    power = squared * (2 / (n_fft * energy))
    power[..., 0] /= 2
    if n_fft % 2 == 0:
        power[..., -1] /= 2
    return power


def amplitude_spectrum(values: NDArray[Any], taper: str | None = None) -> NDArray[Any]:
    """Return the spectrum along the last axis, scaled so that a sine of peak 1 reads 1.

    So does a constant of 1, at 0 Hz.
    """
    if taper is None:
        spectrum = np.abs(fft.rfft(values)) * (2 / values.shape[-1])
        spectrum[..., 0] /= 2
        return spectrum
    weights = signal.get_window(taper, values.shape[-1]).astype(values.dtype)
    # Tapered, the mean would leak into the lowest bins.
    mean = values.mean(axis=-1, keepdims=True)
    spectrum = np.abs(fft.rfft((values - mean) * weights)) * (2 / weights.sum())
    spectrum[..., :1] = np.abs(mean)
    return spectrum
