import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GroupShuffleSplit
from sklearn.naive_bayes import GaussianNB

from sktremor.evaluation import compare, evaluate
from sktremor.evaluation.metrics import METRICS, draw_subjects, estimate
from sktremor.evaluation.predictions import Outcomes


def of_people(metric, truth, predicted, classes=None):
    origin = {"subject": np.arange(len(truth)), "repeat": np.zeros(len(truth), dtype=int)}
    outcomes = Outcomes(truth, predicted, classes, origin=origin)
    return estimate(METRICS[metric], outcomes, draw_subjects(len(truth), 1000, 0))


@pytest.mark.parametrize("n_people", [10, 20, 40])
def test_exact_coverage_of_an_accuracy(n_people):
    truth, right = np.arange(n_people) % 2, np.arange(n_people + 1)
    predictions = [np.where(np.arange(n_people) < k, truth, 1 - truth) for k in right]
    found = [of_people("accuracy", truth, own, np.arange(2)) for own in predictions]
    for accuracy in np.linspace(0.01, 0.99, 50):
        holds = [own.low <= accuracy <= own.high for own in found]
        assert stats.binom.pmf(right, n_people, accuracy)[holds].sum() >= 0.9, accuracy


def test_perfect_predictions_leave_room_for_doubt():
    y = np.arange(20) % 2
    result = evaluate(LogisticRegression(), 10.0 * y[:, None], y, range(20), 5)
    exact = stats.binomtest(10, 10).proportion_ci().low
    assert result.scores.at["sensitivity", "low"] == pytest.approx(exact, abs=0.08)
    others = evaluate(
        LogisticRegression(),
        10.0 * y[:, None],
        y,
        range(20),
        5,
        n_resamples=40,
        scoring=["f1", "average_precision", "quadratic_kappa"],
    )
    for table in (result.scores, others.scores):
        assert (table["low"] < 0.97).all()
        assert (table["high"] == 1).all()


def test_two_perfect_models_may_still_differ():
    y = np.arange(20) % 2
    X = 10.0 * y[:, None] + np.random.default_rng(0).normal(size=(20, 1))
    result = compare({"a": GaussianNB(), "b": LogisticRegression()}, X, y, range(20), 5)
    row = result.scores.loc["accuracy", "b"]
    assert row["difference_low"] < -0.05 < row["difference"] < 0.05 < row["difference_high"]


def test_correlation_of_normal_scores_has_about_fishers_interval():
    truth, error = np.random.default_rng(0).normal(size=(2, 60))
    found = of_people("pearson_r", truth, truth + error)
    expected = stats.pearsonr(truth, truth + error).confidence_interval()
    assert_allclose([found.low, found.high], expected, atol=0.03)


def test_ratings_predicted_exactly_leave_room_for_doubt():
    y = np.arange(10) % 5
    scores = evaluate(LinearRegression(), y[:, None], y, range(10)).scores
    assert scores.at["mean_absolute_error", "high"] > 0.1
    assert scores.at["quadratic_kappa", "low"] < 0.99


def test_each_random_split_is_a_repeat(table):
    cv = GroupShuffleSplit(5, test_size=0.1, random_state=0)
    tested = set(np.concatenate([test for _, test in cv.split(*table)]))
    for splits in (cv, list(cv.split(*table))):
        heading = repr(evaluate(GaussianNB(), *table, splits, n_resamples=0)).splitlines()[0]
        assert heading.startswith(f"{len(tested)} recordings of {len(tested) // 3} subjects")
        assert "5 folds in 5 repeats" in heading
