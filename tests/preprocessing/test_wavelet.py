import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import Recording
from sktremor.preprocessing import WaveletDenoiser


def plain_denoise(samples, wavelet, level):
    smooth, *details = pywt.wavedec(samples, wavelet, level=level)
    threshold = np.median(abs(details[-1])) / 0.6744897502 * np.sqrt(2 * np.log(len(samples)))
    details = [pywt.threshold(detail, threshold, "soft") for detail in details]
    return pywt.waverec([smooth, *details], wavelet)[: len(samples)]


@pytest.mark.parametrize(("wavelet", "level", "n"), [("sym3", 2, 500), ("db4", 3, 333)])
def test_matches_pywavelets_channel_by_channel(wavelet, level, n):
    samples = np.random.default_rng(0).standard_t(2, size=(3, n)) * [[1], [10], [0.1]]
    (denoised,) = WaveletDenoiser(wavelet, level=level).transform([samples])
    assert_allclose(denoised, [plain_denoise(row, wavelet, level) for row in samples], atol=1e-7)


def test_runs_are_denoised_apart_and_short_ones_pass():
    samples = np.random.default_rng(0).normal(size=404)
    recording = Recording(samples, 100, runs=[(0, 0), (200, 10), (400, 20)])
    (denoised,) = WaveletDenoiser().transform([recording])
    assert_allclose(denoised.data[0, 200:400], plain_denoise(samples[200:400], "sym3", 2))
    assert_array_equal(denoised.data[0, 400:], samples[400:])
    assert_array_equal(denoised.runs, recording.runs)


@pytest.mark.parametrize("level", [0.0, 9.81])
def test_a_flat_float32_signal_stays_so(level):
    denoised = WaveletDenoiser().transform(np.full((2, 3, 100), level, np.float32))
    assert denoised.dtype == np.float32
    assert_allclose(denoised, level, rtol=1e-5)


@pytest.mark.parametrize("params", [{"wavelet": "morl"}, {"level": 0}])
def test_bad_parameters(params):
    with pytest.raises(ValueError, match=f"{next(iter(params))} must be"):
        WaveletDenoiser(**params).fit(np.zeros((1, 100)))
