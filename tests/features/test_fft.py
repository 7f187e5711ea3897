import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from sklearn import config_context
from sklearn.base import clone

from sktremor import BandpassFilter, FFTFeatures, Recording, Windower
from sktremor.core import _batches

RNG = np.random.default_rng(0)
X = [Recording(RNG.normal(size=(3, n)), 50) for n in (500, 128, 900, 500)]
WINDOWS = Windower().transform(X)


def magnitudes(values):
    return np.abs(np.fft.fft(values))[..., 1:65] / 64


@pytest.mark.parametrize(
    ("combine", "reference"),
    [
        (None, lambda v: magnitudes(v).reshape(len(v), -1)),
        ("norm", lambda v: magnitudes(np.linalg.norm(v, axis=1))),
        ("power", lambda v: (magnitudes(v) ** 2).sum(axis=1)),
    ],
)
def test_spectra_equal_numpy(combine, reference):
    for windows, out in zip(
        WINDOWS, FFTFeatures(combine=combine, pool=None).transform(WINDOWS), strict=True
    ):
        assert_allclose(out.values, reference(windows.values), atol=1e-12)
        assert_array_equal(out.start, windows.start)


@pytest.mark.parametrize(("combine", "hertz"), [("norm", "10.00"), ("power", "5.00")])
def test_the_norm_doubles_the_frequency_and_power_does_not(combine, hertz):
    tremor = np.outer([0.6, 0, 0.8], np.sin(2 * np.pi * 5 * np.arange(200) / 100))
    step = FFTFeatures(combine=combine, taper="hann", fs=100)
    peak = step.fit_transform([tremor]).argmax()
    assert step.get_feature_names_out()[peak] == f"acc_{combine}_fft_{hertz}Hz"


@pytest.mark.parametrize("combine", ["norm", "power"])
def test_combined_spectra_ignore_orientation(combine):
    turned = [Recording(Rotation.random(random_state=1).as_matrix() @ row.data, 50) for row in X]
    step = FFTFeatures(combine=combine, log=True)
    assert_allclose(step.transform(Windower().transform(turned)), step.transform(WINDOWS))


def test_bands_partition_the_spectrum():
    window = RNG.normal(size=(1, 100))
    bands = [(0, 5.2), (5.2, 10.4), (10.4, 15.625)]
    parts = [FFTFeatures(band=band, fs=31.25).transform(window) for band in bands]
    assert parts[0].shape == (1, 16)
    assert_array_equal(np.hstack(parts), FFTFeatures(fs=31.25).transform(window))
    with pytest.raises(ValueError, match="Nyquist"):
        FFTFeatures(band=(3, 20), fs=31.25).transform(window)


def test_pooling_equals_pandas():
    step = FFTFeatures(band=(4, 5), pool=("mean", "median", "std", "max", "p90"))
    table = step.set_output(transform="pandas").fit_transform(WINDOWS)
    for index, row in enumerate(FFTFeatures(band=(4, 5), pool=None).transform(WINDOWS)):
        frame = pd.DataFrame(row.values, columns=row.feature_names)
        stats = {"mean": frame.mean(), "median": frame.median(), "std": frame.std(ddof=0)}
        for pool, values in (stats | {"max": frame.max(), "p90": frame.quantile(0.9)}).items():
            assert_allclose(table.loc[index, values.index + f"_{pool}"], values)


def test_batches_and_threads_do_not_change_results(monkeypatch):
    monkeypatch.setenv("SKTREMOR_CACHE_MB", "0")
    expected = FFTFeatures().transform(WINDOWS)
    monkeypatch.setattr(_batches, "BATCH_VALUES", 1000)
    assert_array_equal(FFTFeatures(n_jobs=2).transform(WINDOWS), expected)


def test_pandas_output_survives_clone_and_spares_windows():
    assert isinstance(
        clone(FFTFeatures().set_output(transform="pandas")).transform(X[1:2]), pd.DataFrame
    )
    with config_context(transform_output="pandas"):
        assert list(FFTFeatures().transform(WINDOWS).columns[:1]) == ["acc_x_fft_0.39Hz"]
        assert FFTFeatures(pool=None).fit_transform(WINDOWS)[0].values.shape == (6, 192)


def test_other_windows_than_at_fit_are_refused():
    with pytest.raises(ValueError, match="other features than fit saw"):
        FFTFeatures().fit(WINDOWS).transform(Windower(2).transform(X))


@pytest.mark.parametrize("taper", [None, "hann"])
def test_keep_dc_adds_the_size_of_the_mean_and_changes_no_other_bin(taper):
    tilted = [RNG.normal(size=(3, 100)) + np.array([[9.0], [-4.0], [0.0]])]
    step = FFTFeatures(band=(0, 5), taper=taper, keep_dc=True, fs=50)
    spectra = step.fit_transform(tilted).reshape(3, -1)
    assert step.get_feature_names_out()[0] == "acc_x_fft_0.00Hz"
    assert_allclose(spectra[:, 0], np.abs(tilted[0].mean(axis=1)))
    without = clone(step).set_params(keep_dc=False).fit_transform(tilted)
    assert_array_equal(spectra[:, 1:].ravel(), without[0])
    assert step.set_params(band=(0.1, 5)).fit_transform(tilted).shape == without.shape


def test_a_band_that_a_filter_has_cut_is_objected_to():
    narrow = Windower().transform(BandpassFilter(3.5, 7.5).transform(X))
    with pytest.warns(UserWarning, match="FFTFeatures measures 8–12 Hz"):
        FFTFeatures(band=(8, 12)).transform(narrow)
