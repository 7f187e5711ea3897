import numpy as np
import pytest
from scipy import special, stats
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KernelDensity

from sktremor.models import KernelDensityNB

# scikit-learn's name for each kernel, and its half-width at unit variance.
KERNELS = {
    "gaussian": ("gaussian", 1),
    "box": ("tophat", 3**0.5),
    "epanechnikov": ("epanechnikov", 5**0.5),
    "triangle": ("linear", 6**0.5),
}


@pytest.mark.parametrize("kernel", KERNELS)
def test_matches_scikit_learns_densities(kernel):
    rng = np.random.default_rng(0)
    y = rng.choice(3, 600, p=[0.5, 0.3, 0.2])
    X, points = rng.normal(0.3 * y[:, None], [1, 20], (600, 2)), rng.uniform(-1, 1, (400, 2))
    name, reach = KERNELS[kernel]
    joint = np.tile(np.log(np.bincount(y)), (len(points), 1))
    for label, column in np.ndindex(3, 2):
        of_class = X[y == label, column]
        width = (
            stats.median_abs_deviation(of_class, scale="normal") * (4 / 3 / len(of_class)) ** 0.2
        )
        density = KernelDensity(kernel=name, bandwidth=reach * width).fit(of_class[:, None])
        joint[:, label] += density.score_samples(points[:, [column]])
    found = KernelDensityNB(kernel=kernel).fit(X, y).predict_proba(points)
    np.testing.assert_allclose(found, special.softmax(joint, axis=1), atol=1e-6)


def test_learns_modes_that_a_gaussian_cannot():
    rng = np.random.default_rng(0)
    modes = np.arange(800) % 4
    X, y = rng.normal(modes, 0.05)[:, None], np.where(modes % 2, "odd", "even")
    assert KernelDensityNB().fit(X[:600], y[:600]).score(X[600:], y[600:]) > 0.95
    assert GaussianNB().fit(X[:600], y[:600]).score(X[600:], y[600:]) < 0.75


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.filterwarnings("error")
def test_constant_features_lone_samples_and_far_points(kernel):
    model = KernelDensityNB(kernel=kernel).fit([[0.1, 0], [0.1, 1], [0.1, 9]], ["a", "a", "b"])
    assert model.predict([[0.1, 0.5], [0.1, 9]]).tolist() == ["a", "b"]
    np.testing.assert_allclose(model.predict_proba([[5, 1e6]]), [[2 / 3, 1 / 3]])


def test_unknown_kernel():
    with pytest.raises(ValueError, match="kernel must be one of"):
        KernelDensityNB(kernel="tophat").fit([[0], [1]], [0, 1])
