"""Compiled kernels agree with their plain twins, and nobody waits for them needlessly."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sktremor import BandpassFilter, HssayeniFeatures
from sktremor._dsp import compiled, filters
from sktremor.features import _hssayeni
from sktremor.preprocessing import _filter


@pytest.fixture(params=[0, np.inf], ids=["compiled", "plain"])
def either_twin(request, monkeypatch):
    monkeypatch.setattr(_filter, "VALUES_FOR_KERNEL", request.param)


@pytest.mark.usefixtures("either_twin")
@pytest.mark.parametrize("n_samples", [2, 30, 5000, 70_001])
@pytest.mark.parametrize(("band", "order"), [((0.5, 10), 3), ((1, 20), 5)])
def test_the_filter_is_scipys(n_samples, band, order):
    data = 9.8 + np.random.default_rng(0).standard_normal((1, 3, n_samples))
    sections = signal.butter(order, band, "bandpass", fs=100, output="sos")
    pad = min(3 * (2 * order + 1), n_samples - 1)
    expected = signal.sosfiltfilt(sections, data, padlen=pad)
    step = BandpassFilter(*band, order=order, fs=100)
    assert_allclose(step.transform(data), expected, rtol=0, atol=1e-11)


def test_a_recording_is_filtered_to_the_same_bits_whatever_came_before_or_with_it():
    rng, step = np.random.default_rng(0), BandpassFilter(fs=50)
    X = rng.normal(9.8, 1, (60, 3, 1000))
    alone = step.transform(X[:1])[0]
    long = rng.normal(9.8, 1, (3, _filter.VALUES_FOR_KERNEL // 3 + 1))
    assert_array_equal(step.transform([long, X[0]])[1], alone)
    assert_array_equal(step.transform(X)[0], alone)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("band", "order"), [((0.5, 10), 3), ((1, 20), 5), ((None, 20), 1)])
def test_a_call_in_bulk_gives_the_bits_of_small_calls(monkeypatch, band, order, dtype):
    rng, step = np.random.default_rng(0), BandpassFilter(*band, order=order, fs=50)
    X = [rng.normal(9.8, 1, (3, n)).astype(dtype) for n in (1, 2, 30, 700, 701, 900, 20_000)]
    X[-1][:, 100:] = 0  # decays through the subnormal numbers
    alone = [step.transform([row])[0].tobytes() for row in X]
    monkeypatch.setattr(_filter, "VALUES_FOR_KERNEL", X[-1].size)
    assert [row.tobytes() for row in step.transform(X)] == alone


def test_calls_in_bulk_keep_to_scipy_where_it_rounds_otherwise(monkeypatch):
    X, step = np.random.default_rng(0).normal(size=(5, 3, 500)), BandpassFilter(fs=50)
    sosfilt = signal.sosfilt
    monkeypatch.setattr(signal, "sosfilt", lambda *args, zi: [sosfilt(*args, zi=zi)[0] * 1.000001])
    monkeypatch.setattr(
        filters, "_kernel_rounds_as_scipy", filters._kernel_rounds_as_scipy.__wrapped__
    )
    expected = step.transform(X)
    monkeypatch.setattr(_filter, "VALUES_FOR_KERNEL", X[0].size)
    assert_array_equal(step.transform(X), expected)


def test_direct_sums_give_the_autocorrelation_that_the_fft_does(monkeypatch):
    windows = np.random.default_rng(0).standard_normal((40, 3, 317)).cumsum(axis=-1)
    direct = HssayeniFeatures(fs=64).transform(windows)
    monkeypatch.setattr(_hssayeni, "_LONGEST_DIRECT_SUM", 0)
    assert_allclose(direct, HssayeniFeatures(fs=64).transform(windows), rtol=1e-9, atol=1e-12)


def test_a_kernel_runs_with_nowhere_to_keep_its_cache():
    # numba can cache nothing for code that has no file, as for a file that it cannot write beside.
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)
    assert compiled.kernel()(namespace["double"])(21) == 42


def test_a_short_recording_never_loads_numba():
    code = (
        "import sys, sktremor;"
        "sktremor.assess(sktremor.datasets.make_cohort(1, duration=180, fs=100).data);"
        "print('numba' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=os.environ)
    assert done.stdout.split() == [b"False"], done.stderr
