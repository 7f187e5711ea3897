import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import zscore

from sktremor import Recording, SignalScaler

RNG = np.random.default_rng(0)
X = [Recording(RNG.normal(mean, sd, (3, n)), 50) for mean, sd, n in [(1, 1, 90), (-2, 30, 40)]]


@pytest.mark.parametrize(
    ("method", "of_z"),
    [
        ("standard", lambda z: z),
        ("asinh", lambda z: np.log(20 * z + np.sqrt(400 * z**2 + 1))),
        ("abs_asinh", lambda z: np.log(20 * abs(z) + np.sqrt(400 * z**2 + 1))),
    ],
)
def test_scales_come_from_all_training_samples_together(method, of_z):
    expected = of_z(zscore(np.hstack([recording.data for recording in X]), axis=1))
    scaler = SignalScaler(method).fit(X)
    assert_allclose(scaler.transform(X[:1])[0].data, expected[:, :90], atol=1e-9)
    assert_allclose(scaler.transform(X[1:])[0].data, expected[:, 90:], atol=1e-9)
