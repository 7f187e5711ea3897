"""The papers' sets against plain versions built from SciPy, a window at a time."""

import antropy
import EntropyHub
import numpy as np
import pytest
from scipy import signal, stats
from sklearn.decomposition import PCA

from sktremor.features import (
    HARFeatures,
    HssayeniFeatures,
    MaFeatures,
    MahadevanFeatures,
    MFCCFeatures,
    PADSFeatures,
)

PAIRS = {"xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}


def make_window(fs, n_samples):
    rng = np.random.default_rng(n_samples)
    t = np.arange(n_samples) / fs
    waves = rng.normal(size=(3, 3)) @ np.sin(2 * np.pi * np.outer([1.3, 4.9, 9.8], t))
    return waves + rng.normal(0, 0.4, waves.shape) + [[0], [3], [9]]


def features_of(Features, window, fs):
    table = Features(fs=fs).set_output(transform="pandas").fit_transform(window[None])
    return table.iloc[0].to_dict()


def prefixed(prefix, values):
    return {f"{prefix}_{name}": value for name, value in values.items()}


def evenness(weights):
    return stats.entropy(weights, base=len(weights))


def histogram_evenness(x):
    return evenness(np.histogram(x, int(np.ceil(np.sqrt(len(x)))))[0])


@pytest.mark.parametrize(("fs", "n_samples"), [(64, 320), (50, 128), (25, 125), (31.25, 157)])
def test_hssayeni(fs, n_samples):
    window = make_window(fs, n_samples)
    expected = {f"acc_correlation_{k}": np.corrcoef(window)[pair] for k, pair in PAIRS.items()}
    for axis, x in zip("xyz", window, strict=True):
        f, power = signal.periodogram(x, fs, scaling="spectrum")
        f = f.round(9)
        peaks = signal.find_peaks(power)[0]
        first, second = peaks[np.argsort(-power[peaks])[:2]]
        acf = np.correlate(x - x.mean(), x - x.mean(), "full")[n_samples - 1 :] / x.var() / len(x)
        lags = signal.find_peaks(acf, height=0)[0]
        of_axis = {
            "power_4_6Hz": power[(f >= 4) & (f <= 6)].sum(),
            "power_0.5_15Hz": power[(f >= 0.5) & (f <= 15)].sum(),
            "power_above_4Hz_pct": 100 * power[f > 4].sum() / x.var(),
            "autocorr_peak_count": len(lags),
            "autocorr_peak_sum": acf[lags].sum(),
            "autocorr_first_peak": acf[lags[0]],
            "autocorr_first_lag": lags[0] / fs,
            "spectral_entropy": antropy.spectral_entropy(x, fs, normalize=True),
            "dominant_frequency": f[first],
            "dominant_power": power[first],
            "second_frequency": f[second],
            "second_power": power[second],
        }
        expected |= prefixed(f"acc_{axis}", of_axis)
    assert features_of(HssayeniFeatures, window, fs) == pytest.approx(expected)


def test_hssayeni_gives_zero_for_a_missing_peak():
    t = np.arange(320) / 64
    found = features_of(HssayeniFeatures, np.array([np.sin(10 * np.pi * t), t, 0 * t + 0.1]), 64)
    assert found["acc_x_second_frequency"] == found["acc_x_second_power"] == 0
    assert found["acc_x_autocorr_first_lag"] == pytest.approx(0.2, abs=1 / 64)
    assert found["acc_y_autocorr_peak_count"] == found["acc_y_autocorr_first_lag"] == 0
    assert not any(value for name, value in found.items() if "z" in name.split("_")[1])


@pytest.mark.parametrize(("fs", "n_samples"), [(100, 976), (51, 258)])
def test_pads(fs, n_samples):
    window = make_window(fs, n_samples)
    expected = {}
    for axis, x in zip("xyz", window, strict=True):
        density = signal.welch(x, fs, nperseg=fs)[1]
        of_axis = {f"log_power_{f}Hz": np.log10(density[f]) for f in range(1, 20)}
        for k, part in enumerate(np.array_split(x, 4), start=1):
            of_axis[f"std_q{k}"] = part.std()
            of_axis[f"abs_sum_q{k}"], of_axis[f"abs_max_q{k}"] = abs(part).sum(), abs(part).max()
        expected |= prefixed(f"acc_{axis}", of_axis)
    assert features_of(PADSFeatures, window, fs) == pytest.approx(expected)


def test_ma():
    window = make_window(100, 500)
    x = np.linalg.norm(window, axis=0)
    f, density = signal.periodogram(x, 100)
    near = density[abs(f - f[density.argmax()]) <= 0.5].sum() * f[1]
    rms, peak = np.sqrt(np.mean(x**2)), abs(x).max()
    expected = {
        "max": x.max(),
        "min": x.min(),
        "mean": x.mean(),
        "peak_to_peak": np.ptp(x),
        "rectified_mean": abs(x).mean(),
        "variance": x.var(),
        "std": x.std(),
        "kurtosis": stats.kurtosis(x, fisher=False),
        "skewness": stats.skew(x),
        "rms": rms,
        "shape_factor": rms / abs(x).mean(),
        "crest_factor": peak / rms,
        "impulse_factor": peak / abs(x).mean(),
        "margin_factor": peak / np.sqrt(abs(x)).mean() ** 2,
        "peak_power": near,
        "peak_power_ratio": near / x.var(),
        "peak_density": density.max(),
        "sample_entropy": antropy.sample_entropy(x, 2, 0.1 * x.std()),
        "approximate_entropy": antropy.app_entropy(x, 2, 0.1 * x.std()),
        "fuzzy_entropy": EntropyHub.FuzzEn(stats.zscore(x), m=2, r=(0.1, 2))[0][-1],
    }
    assert features_of(MaFeatures, window, 100) == pytest.approx(prefixed("acc", expected))


@pytest.mark.parametrize(("fs", "n_samples"), [(50, 128), (100, 255), (25, 64)])
def test_mfcc(fs, n_samples):
    window = make_window(fs, n_samples)
    mels = np.linspace(0, 64.875 * np.log10(1 + min(25, fs / 2) / 17.5), 17)
    edges = 17.5 * (10 ** (mels / 64.875) - 1)
    basis = np.cos(np.pi * np.outer(np.arange(12), np.arange(15) + 0.5) / 15)
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    expected = {}
    for axis, x in zip("xyz", window, strict=True):
        f, density = signal.periodogram(x, fs)
        triangles = [
            np.minimum((f - a) / (b - a), (c - f) / (c - b)).clip(0)
            for a, b, c in zip(edges, edges[1:], edges[2:], strict=False)
        ]
        logs = np.log([np.average(density, weights=weights) for weights in triangles])
        expected |= prefixed(f"acc_{axis}_mfcc", dict(enumerate(basis @ logs)))
    assert features_of(MFCCFeatures, window, fs) == pytest.approx(expected)


@pytest.mark.parametrize(("fs", "n_samples"), [(50, 128), (100, 301)])
def test_mahadevan(fs, n_samples):
    window = make_window(fs, n_samples)
    expected = {}
    for band, edges in {"tremor": (3.5, 7.5), "movement": (0.25, 3.5)}.items():
        axes = signal.filtfilt(*signal.butter(1, edges, "bandpass", fs=fs), window)
        component = PCA(1).fit_transform(axes.T)[:, 0]
        for source, x in zip(["x", "y", "z", "pc1"], [*axes, component], strict=True):
            f, power = signal.periodogram(x, fs)
            f, shares = f[(f > 0) & (f <= 12)], power[(f > 0) & (f <= 12)]
            shares /= shares.sum()
            of_signal = {
                "range": np.ptp(x),
                "std": x.std(),
                "dominant_frequency": f[shares.argmax()],
                "dominant_share": shares.max(),
                "dominant_band_share": shares[abs(f - f[shares.argmax()]) <= 0.5].sum(),
                "spectral_flatness_db": 10 * np.log10(stats.gmean(shares) / shares.mean()),
                "spectral_entropy": evenness(shares),
                "signal_entropy": histogram_evenness(stats.zscore(x)),
            }
            expected |= prefixed(f"acc_{source}_{band}", of_signal)
    assert features_of(MahadevanFeatures, window, fs) == pytest.approx(expected)


def summarise(x):
    moments = {"mean": x.mean(), "std": x.std(), "mad": stats.median_abs_deviation(x)}
    return moments | {"max": x.max(), "min": x.min(), "energy": np.mean(x**2), "iqr": stats.iqr(x)}


def burg(x):
    """Burg's method, with the errors filtered afresh at each order."""
    polynomial = np.ones(1)
    for _ in range(4):
        forward = np.convolve(x, polynomial, "valid")[1:]
        backward = np.convolve(x, polynomial[::-1], "valid")[:-1]
        reflection = -2 * forward @ backward / (forward @ forward + backward @ backward)
        polynomial = np.r_[polynomial, 0] + reflection * np.r_[0, polynomial[::-1]]
    return dict(enumerate(-polynomial[1:], start=1))


def test_har():
    window = make_window(50, 128)
    f = np.arange(1, 65) * 50 / 128
    bands = [(k + 1, k + 8) for k in range(0, 64, 8)] + [(k + 1, k + 16) for k in range(0, 64, 16)]
    expected = {}
    for kind, axes in {"": window, "_jerk": np.diff(window) * 50}.items():
        signals = np.vstack([axes, np.linalg.norm(axes, axis=0)])
        spectra = abs(np.fft.fft(signal.detrend(signals, type="constant"), 128))[:, 1:65] / 64
        for source, x, spectrum in zip(["x", "y", "z", "norm"], signals, spectra, strict=True):
            of_signal = summarise(x) | prefixed("burg", burg(x - x.mean()))
            of_signal |= prefixed("fft", summarise(spectrum)) | {
                "entropy": histogram_evenness(x),
                "fft_entropy": evenness(spectrum),
                "fft_peak_bin": spectrum.argmax() + 1,
                "fft_mean_frequency": np.average(f, weights=spectrum),
                "fft_skewness": stats.skew(spectrum),
                "fft_kurtosis": stats.kurtosis(spectrum, fisher=False),
            }
            if source == "norm":
                of_signal |= {"area": x.mean(), "fft_area": spectrum.mean()}
            else:
                for a, b in [*bands, (1, 24), (25, 48)]:
                    of_signal[f"fft_energy_{a}_{b}"] = np.mean(spectrum[a - 1 : b] ** 2)
            expected |= prefixed(f"acc_{source}{kind}", of_signal)
        shared = {f"correlation_{k}": np.corrcoef(axes)[pair] for k, pair in PAIRS.items()}
        shared |= {"area": abs(axes).sum(axis=0).mean(), "fft_area": spectra[:3].sum(0).mean()}
        expected |= prefixed(f"acc{kind}", shared)
    assert features_of(HARFeatures, window, 50) == pytest.approx(expected)


def test_har_recovers_an_autoregressive_process():
    weights = [0.9, -0.6, 0.3, -0.2]
    noise = np.random.default_rng(0).normal(size=(3, 20_000))
    found = features_of(HARFeatures, signal.lfilter([1], np.r_[1, -np.array(weights)], noise), 50)
    assert [found[f"acc_x_burg_{lag}"] for lag in (1, 2, 3, 4)] == pytest.approx(weights, abs=0.03)
