import numpy as np
import pytest

from sktremor import Recording


@pytest.fixture
def wrist():
    """Make a simulated wrist: ``wave(t)`` along x, with gravity and the sensor's noise."""

    def make(wave, seconds=60, fs=50, noise=0.01, down=(0.6, 0.48, 0.64), step=0, seed=0):
        t = np.arange(round(seconds * fs)) / fs
        data = np.random.default_rng(seed).normal(0, noise, (3, len(t))) + 9.81 * np.c_[[*down]]
        data[0] += wave(t)
        return Recording(step * np.round(data / step) if step else data, fs)

    return make
