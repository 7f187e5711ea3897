import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics import recall_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.utils.class_weight import compute_sample_weight

from sktremor.evaluation import evaluate
from sktremor.models import BalancedKernelRidge


def blobs(counts, n_features, distance, seed):
    y = np.repeat(np.arange(len(counts)), counts)
    X = np.random.default_rng(seed).normal(size=(len(y), n_features))
    X[y == 1] += distance / np.sqrt(n_features)
    return X, y


def test_matches_kernel_ridge_refitted_without_each_row():
    X, y = blobs([14, 6, 9], 5, 3, 0)
    kernel, targets = rbf_kernel(X, gamma=0.2) + 10, np.eye(3)[y]
    weights = compute_sample_weight("balanced", y)

    def fit_on(rows):
        ridge = KernelRidge(alpha=0.5, kernel="precomputed")
        ridge.fit(kernel[rows][:, rows], targets[rows], weights[rows])
        return ridge.predict(kernel[:, rows])

    rows = np.arange(len(y))
    held_out = np.array([fit_on(rows != row)[row] for row in rows])
    offset = np.mean([held_out[y == label].mean(axis=0) for label in range(3)], axis=0)
    model = BalancedKernelRidge(0.5, gamma=0.2).fit(X, y)
    assert_allclose(model.predict_proba(X), softmax(model.slope_ * (fit_on(rows) - offset), axis=1))


def test_a_rare_class_is_found_as_often_as_a_common_one():
    model = BalancedKernelRidge().fit(*blobs([240, 40], 1000, 3.5, 0))
    X, y = blobs([500, 500], 1000, 3.5, 1)
    common, rare = recall_score(y, model.predict(X), average=None)
    assert min(common, rare) > 0.7
    assert abs(common - rare) < 0.15


def test_probabilities_are_near_the_true_ones_for_even_classes():
    model = BalancedKernelRidge().fit(*blobs([600, 200], 2, 2, 0))
    X, _ = blobs([500, 500], 2, 2, 1)
    truth = 1 / (1 + np.exp(2 - np.sqrt(2) * X.sum(axis=1)))
    assert np.abs(model.predict_proba(X)[:, 1] - truth).mean() < 0.05


def test_noise_gives_no_confidence():
    model = BalancedKernelRidge().fit(*blobs([150, 50], 500, 0, 0))
    assert np.abs(model.predict_proba(blobs([100, 100], 500, 0, 1)[0]) - 0.5).mean() < 0.1


@pytest.mark.parametrize(
    ("params", "y", "message"),
    [({"alpha": 0}, [0, 1], "alpha"), ({"gamma": -1}, [0, 1], "gamma"), ({}, [1, 1], "one class")],
)
def test_errors(params, y, message):
    with pytest.raises(ValueError, match=message):
        BalancedKernelRidge(**params).fit([[0.0], [1.0]], y)


def test_repeating_a_persons_row_changes_nothing():
    X, y = blobs([14, 6, 9], 5, 3, 0)
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.repeat(np.arange(len(y)), rng.integers(1, 5, len(y))))
    repeated = BalancedKernelRidge().fit(X[rows], y[rows], groups=[f"p{row}" for row in rows])
    once = BalancedKernelRidge().fit(X, y)
    assert_allclose(repeated.predict_proba(X + 0.3), once.predict_proba(X + 0.3), atol=1e-5)


def test_evaluate_keeps_probabilities_honest_with_several_rows_a_person():
    people, labels = blobs([100, 100], 400, 2, 0)
    groups = np.repeat(np.arange(200), 3)
    X = people[groups] + np.random.default_rng(1).normal(scale=0.2, size=(600, 400))
    y = labels[groups]

    def overconfidence(correct, probability):
        return np.maximum(probability, 1 - probability).mean() - correct.mean()

    told = evaluate(BalancedKernelRidge(), X, y, groups, cv=4, n_resamples=0).predictions
    assert abs(overconfidence(told["y_true"] == told["y_pred"], told["probability"])) < 0.06
    untold = cross_val_predict(
        BalancedKernelRidge(), X, y, groups=groups, cv=GroupKFold(4), method="predict_proba"
    )
    assert overconfidence(untold.argmax(axis=1) == y, untold[:, 1]) > 0.1


@pytest.mark.parametrize(("groups", "message"), [([1], "2 rows"), (["a", None], "row 1")])
def test_bad_groups(groups, message):
    with pytest.raises(ValueError, match=message):
        BalancedKernelRidge().fit([[0.0], [1.0]], [0, 1], groups)


def test_one_person_gets_a_warning():
    with pytest.warns(UserWarning, match="one person"):
        BalancedKernelRidge().fit([[0.0], [1.0]], [0, 1], ["a", "a"])
