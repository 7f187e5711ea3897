import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import cohen_kappa_score, f1_score, make_scorer, mean_absolute_error
from sklearn.model_selection import GroupShuffleSplit
from sklearn.naive_bayes import GaussianNB

from sktremor.evaluation import compare, evaluate
from sktremor.evaluation._outcomes import Outcomes
from sktremor.evaluation.metrics import METRICS, estimate, estimate_difference, jackknife_weights


def of_people(metric, truth, predicted, classes=None, n_rows=1, n_resamples=1000):
    subject = np.arange(len(truth)) // n_rows
    origin = {"subject": subject, "repeat": np.zeros_like(subject)}
    outcomes = Outcomes(truth, predicted, classes, origin=origin)
    weights = jackknife_weights(subject[-1] + 1, n_resamples, 0)
    return estimate(METRICS[metric], metric, outcomes, weights)


def accuracy(is_right, **options):
    truth = np.arange(is_right.size) % 2
    predicted = np.where(is_right.ravel(), truth, 1 - truth)
    return of_people("accuracy", truth, predicted, np.arange(2), **options)


@pytest.mark.parametrize("n_people", [10, 20, 40])
def test_exact_coverage_of_an_accuracy(n_people):
    right = np.arange(n_people + 1)
    found = [accuracy(np.arange(n_people) < k) for k in right]
    for truth in np.linspace(0.01, 0.99, 50):
        holds = [interval.low <= truth <= interval.high for interval in found]
        assert stats.binom.pmf(right, n_people, truth)[holds].sum() >= 0.95, truth


def test_a_proportion_has_korn_and_graubards_interval():
    rng = np.random.default_rng(0)
    is_right = rng.random((12, 200)) < rng.uniform(0.7, 0.9, (12, 1))
    p, variance = is_right.mean(), stats.sem(is_right.mean(axis=1)) ** 2
    n = p * (1 - p) / variance * (stats.t.ppf(0.025, 2399) / stats.t.ppf(0.025, 11)) ** 2
    expected = stats.beta.ppf([0.025, 0.975], [n * p, n * p + 1], [n - n * p + 1, n - n * p])
    found = accuracy(is_right, n_rows=200)
    assert_allclose([found.low, found.high], expected)


def test_copies_of_a_persons_row_do_not_narrow_an_interval():
    is_right = np.arange(20) < 15
    once, often = accuracy(is_right), accuracy(is_right.repeat(50), n_rows=50)
    assert often.low <= once.low < once.high <= often.high


def test_leaving_out_groups_of_people_gives_about_the_same_interval():
    is_right = np.random.default_rng(0).random((600, 4)) < np.linspace(0.3, 1, 600)[:, None]
    each, grouped = (accuracy(is_right, n_rows=4, n_resamples=n) for n in (1000, 100))
    assert len(grouped.replicates) == 100
    assert grouped.high - grouped.low == pytest.approx(each.high - each.low, rel=0.2)


def test_perfect_predictions_leave_room_for_doubt():
    y = np.arange(20) % 2
    result = evaluate(LogisticRegression(), 10.0 * y[:, None], y, range(20), 5)
    for metric, n in {"sensitivity": 10, "accuracy": 20}.items():
        exact = stats.binomtest(n, n).proportion_ci().low
        assert result.scores.at[metric, "low"] == pytest.approx(exact)
    others = result.rescore(["f1", "average_precision", "quadratic_kappa", make_scorer(f1_score)])
    for table in (result.scores, others.scores):
        assert (table["low"] < 0.9).all()
        assert (table["high"] == 1).all()


def test_a_small_class_that_is_all_right_keeps_a_mean_over_classes_uncertain():
    truth = np.repeat([1, 0], [3, 60])
    found = of_people("balanced_accuracy", truth, np.repeat([1, 0], [6, 57]), np.arange(2))
    assert found.low < (stats.binomtest(3, 3).proportion_ci().low + 1) / 2 + 0.05


def test_two_perfect_models_may_still_differ():
    y = np.arange(20) % 2
    X = 10.0 * y[:, None] + np.random.default_rng(0).normal(size=(20, 1))
    result = compare({"a": GaussianNB(), "b": LogisticRegression()}, X, y, range(20), 5)
    row = result.scores.loc["accuracy", "b"]
    assert row["difference_low"] < -0.05 < row["difference"] < 0.05 < row["difference_high"]


def test_a_small_win_in_every_person_is_seen():
    chances = np.random.default_rng(0).random((12, 200)) - np.linspace(0.5, 0.9, 12)[:, None]
    weak, strong = (accuracy(chances < gain, n_rows=200) for gain in (0, 0.04))
    assert weak.high > strong.score
    gains = ((chances >= 0) & (chances < 0.04)).mean(axis=1)
    expected = stats.ttest_1samp(gains, 0).confidence_interval()
    assert_allclose(estimate_difference(strong, weak), expected)
    assert expected.low > 0


@pytest.mark.parametrize("metric", ["mean_absolute_error", "root_mean_squared_error"])
def test_errors_of_ten_people_and_their_difference_are_covered(metric):
    size = 1 if metric.startswith("root") else (2 / np.pi) ** 0.5
    holds = []
    for errors in np.random.default_rng(0).normal(size=(200, 2, 10)):
        small, large = (of_people(metric, np.zeros(10), e) for e in errors * [[1], [2]])
        low, high = estimate_difference(large, small)
        holds.append([small.low <= size <= small.high, low <= size <= high])
    assert (np.mean(holds, axis=0) >= 0.93).all()


def test_a_difference_of_ten_peoples_correlations_is_covered_without_doubling():
    holds, gain = [], 1.25**-0.5 - 3.25**-0.5
    for truth, first, second in np.random.default_rng(0).normal(size=(200, 3, 10)):
        errors = 0.5 * first, 0.9 * first + 1.2 * second
        low, high = estimate_difference(*(of_people("pearson_r", truth, truth + e) for e in errors))
        holds.append(low <= gain <= high)
    assert np.mean(holds) >= 0.94


def test_correlation_of_normal_scores_has_about_fishers_interval():
    truth, error = np.random.default_rng(0).normal(size=(2, 60))
    found = of_people("pearson_r", truth, truth + error)
    expected = stats.pearsonr(truth, truth + error).confidence_interval()
    assert_allclose([found.low, found.high], expected, atol=0.03)


def test_an_error_has_the_same_interval_in_any_unit_sign_or_spelling(table):
    X, _, groups = table
    y, names = np.arange(90) / 30, ["mean_absolute_error", "neg_mean_absolute_error"]
    result = evaluate(LinearRegression(), X, y, groups, 3, scoring=names)
    score, low, high = result.scores.iloc[0]
    reach = stats.t.ppf(0.975, 29) * np.sqrt(2) * stats.sem(result.subjects[names[0]]) / score
    assert_allclose([low, high], score * np.exp([-reach, reach]))
    assert_allclose(result.scores.iloc[1], [-score, -high, -low])
    assert_allclose(result.rescore(mean_absolute_error).scores.iloc[0], [score, low, high])
    scaled = evaluate(LinearRegression(), X, y * 1e-12, groups, 3, scoring=names)
    assert_allclose(scaled.scores, result.scores * 1e-12)


def test_ratings_predicted_exactly_leave_room_for_doubt():
    y = np.arange(10) % 5
    scores = evaluate(LinearRegression(), y[:, None], y, range(10)).scores
    assert scores.at["mean_absolute_error", "high"] > 0.1
    assert scores.at["quadratic_kappa", "low"] < 0.99


def test_the_variance_is_doubled_only_where_tested_people_also_train(table):
    X, _, groups = table
    y, rows = X[:, 0] + np.arange(90) // 3 % 4, np.arange(90)
    held_out = [(rows[:30], rows[30:60]), (rows[:30], rows[60:])]
    frozen = FrozenEstimator(LinearRegression().fit(X, y))
    for model, cv, factor in [
        (frozen.estimator, 3, 2),
        (frozen, 3, 1),
        (frozen.estimator, held_out, 1),
    ]:
        result = evaluate(model, X, y, groups, cv, scoring="mean_absolute_error")
        score, _, high = result.scores.iloc[0]
        each = result.subjects["mean_absolute_error"]
        reach = stats.t.ppf(0.975, len(each) - 1) * np.sqrt(factor) * stats.sem(each)
        assert high == pytest.approx(score * np.exp(reach / score))
        assert ("doubled" in result.method) == (factor == 2)

        # As release 0.3 saved it: with a sentence on training, and no flag.
        state = vars(result._run)
        del state["shares_training"]
        state["design"] = "It was not fitted to these data." if model is frozen else "It was."
        saved = pickle.loads(pickle.dumps(result))
        assert_allclose(saved.rescore().scores, result.scores)


def test_a_trained_models_proportion_has_wilsons_interval_for_half_the_people():
    y = np.arange(41) % 2
    X = y[:, None] + 0.6 * np.random.default_rng(0).normal(size=(41, 1))
    score, low, high = evaluate(GaussianNB(), X, y, range(41), 3, scoring="accuracy").scores.iloc[0]
    for end in (low, high):  # the ends at which the score test just rejects
        z = abs(score - end) / np.sqrt(end * (1 - end) / 20)
        assert z == pytest.approx(stats.norm.ppf(0.975))


@pytest.mark.parametrize("cv", [None, 5])
@pytest.mark.parametrize("y", [np.arange(32) % 2, np.arange(32) // 16], ids=["off/on", "diagnosis"])
def test_against_a_constant_a_gain_has_the_models_own_interval(y, cv):
    X = y[:, None] + np.random.default_rng(0).normal(size=(32, 2))
    models, names = (
        {"chance": DummyClassifier(), "bayes": GaussianNB()},
        ["roc_auc", "balanced_accuracy"],
    )
    for order in (1, -1):
        result = compare(
            dict(list(models.items())[::order]), X, y, np.arange(32) // 2, cv, scoring=names
        )
        second = result.scores.xs(list(result)[1], level="model")
        expected = order * (result["bayes"].scores[["low", "high"]].to_numpy()[:, ::order] - 0.5)
        assert_allclose(second[["difference_low", "difference_high"]], expected)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_intervals_stay_on_their_scale(seed):
    rng, y = np.random.default_rng(seed), np.arange(8) % 2
    X = y[:, None] + 0.5 * rng.normal(size=(8, 1))
    limits = {
        "neg_brier_score": (-1, 0),
        "mean_absolute_error": (0, 1),
        "rand_score": (0, 1),
        "r2": (-np.inf, 1),
        "sensitivity": (0, 1),
    }
    models = {
        "bayes": GaussianNB(),
        "guess": DummyClassifier(strategy="uniform", random_state=seed),
    }
    scores = compare(models, X, y, range(8), 2, scoring=list(limits)).scores
    for name, (least, most) in limits.items():
        rows = scores.loc[name]
        assert not ((rows["low"] < least) | (rows["high"] > most)).any(), name
        assert not (rows.filter(like="difference").abs() > most - least).any(axis=None), name


@pytest.mark.parametrize("grades", [range(5), range(1, 8)], ids=repr)
def test_kappa_rounds_a_regressors_scores_onto_the_scale(grades):
    y = np.tile(grades, 3)
    scores, rounded = np.r_[30, y[1:-1] + 0.3, -9], np.r_[grades[-1], y[1:-1], grades[0]]
    expected = cohen_kappa_score(y, rounded, weights="quadratic")
    assert of_people("quadratic_kappa", y * 1.0, scores).score == pytest.approx(expected)


def test_each_random_split_is_a_repeat(table):
    cv = GroupShuffleSplit(5, test_size=0.1, random_state=0)
    tested = set(np.concatenate([test for _, test in cv.split(*table)]))
    for splits in (cv, list(cv.split(*table))):
        heading = repr(evaluate(GaussianNB(), *table, splits, n_resamples=0)).splitlines()[0]
        assert heading.startswith(f"{len(tested)} recordings of {len(tested) // 3} subjects")
        assert "5 folds in 5 repeats" in heading
