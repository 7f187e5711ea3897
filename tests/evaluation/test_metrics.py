import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn import metrics
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from sktremor import Annotations, FFTFeatures, WindowClassifier, Windower, predict_windows
from sktremor.evaluation import recording_scorer, window_scorer
from sktremor.evaluation._outcomes import Outcomes
from sktremor.evaluation.metrics import METRICS, _definitions


def one_against_rest(measure):
    """Measure the positive of two classes, or the mean over more."""

    def reference(rows):
        codes = [1] if len(rows.classes) == 2 else rows.classes
        each = [(rows.truth == c, rows.predicted == c, rows.probability[:, c]) for c in codes]
        return np.mean([measure(*columns) for columns in each])

    return reference


def crossing(truth, _, score):
    false, true, _ = metrics.roc_curve(truth, score)
    along = np.arange(len(true))
    at = optimize.brentq(lambda x: np.interp(x, along, true + false) - 1, 0, along[-1])
    return np.interp(at, along, true)


def on_labels(function, **options):
    return lambda rows: function(rows.truth, rows.predicted, **options)


REFERENCES = {
    "accuracy": on_labels(metrics.accuracy_score),
    "balanced_accuracy": on_labels(metrics.balanced_accuracy_score),
    "f1_macro": on_labels(metrics.f1_score, average="macro"),
    "one_vs_rest_accuracy": one_against_rest(lambda t, p, _: np.mean(t == p)),
    "sensitivity": one_against_rest(lambda t, p, _: p[t].mean()),
    "specificity": one_against_rest(lambda t, p, _: 1 - p[~t].mean()),
    "roc_auc": one_against_rest(lambda t, _, s: metrics.roc_auc_score(t, s)),
    "equal_sensitivity_specificity": one_against_rest(crossing),
    "quadratic_kappa": on_labels(metrics.cohen_kappa_score, weights="quadratic"),
    "pearson_r": on_labels(lambda t, p: stats.pearsonr(t, p).statistic),
    "spearman_r": on_labels(lambda t, p: stats.spearmanr(t, p).statistic),
    "mean_absolute_error": on_labels(metrics.mean_absolute_error),
    "root_mean_squared_error": on_labels(metrics.root_mean_squared_error),
}


def random_outcomes(n_classes):
    rng = np.random.default_rng(n_classes)
    truth, subject = rng.integers(n_classes, size=300), rng.integers(10, size=300)
    scores = (rng.uniform(size=(300, n_classes)) + 0.4 * np.eye(n_classes)[truth]).round(2)
    origin = {"subject": subject}
    return Outcomes(truth, scores.argmax(axis=1), np.arange(n_classes), scores, origin=origin)


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("name", REFERENCES)
def test_weights_equal_repeating_each_subjects_rows(name, n_classes, monkeypatch):
    monkeypatch.setattr(_definitions, "_BLOCK_VALUES", 200)
    outcomes = random_outcomes(n_classes)
    subject = outcomes.origin["subject"]
    weights = np.random.default_rng(0).multinomial(10, [0.1] * 10, size=4)
    resamples = [outcomes.take(np.repeat(np.arange(300), times[subject])) for times in weights]
    actual = METRICS[name](outcomes, subject, weights.astype(float))
    assert_allclose(actual, list(map(REFERENCES[name], resamples)), atol=1e-9)


def test_mean_subject_auc_skips_subjects_with_one_class(monkeypatch):
    monkeypatch.setattr(_definitions, "_BLOCK_UNITS", 3)
    outcomes = random_outcomes(2)
    subject = outcomes.origin["subject"]
    outcomes.truth[subject == 0] = 0
    each = [REFERENCES["roc_auc"](outcomes.take(subject == person)) for person in range(1, 10)]
    weights = np.arange(1.0, 11)
    actual = METRICS["mean_subject_roc_auc"](outcomes, subject, weights[None])
    assert actual == pytest.approx(np.average(each, weights=weights[1:]))


def test_kappa_keeps_the_distance_of_an_absent_grade_and_rounds_scores():
    outcomes = Outcomes(np.array([0.0, 1, 4, 4, 1]), np.array([0.2, 3.9, 4.1, 1.3, 0.6]))
    expected = metrics.cohen_kappa_score(
        [0, 1, 4, 4, 1], [0, 4, 4, 1, 1], labels=range(5), weights="quadratic"
    )
    kappa = _definitions.score_all(METRICS["quadratic_kappa"], outcomes)
    assert kappa == pytest.approx(expected)


def test_correlation_with_a_constant_is_undefined():
    outcomes = Outcomes(np.array([0.1, 0.1, 0.1, 0.7, 0.9]), np.array([1.0, 2, 4, 3, 5]))
    each = _definitions.score_each(METRICS["pearson_r"], outcomes, np.array([0, 0, 0, 1, 1]), 2)
    assert_allclose(each, [np.nan, 1])


@pytest.mark.parametrize("name", ["f1", "average_precision", "neg_log_loss", "neg_brier_score"])
def test_scikit_learns_names_work_with_text_labels(table, name):
    X, y, _ = table
    expected = metrics.get_scorer(name)(LogisticRegression().fit(X, y == "PD"), X, y == "PD")
    assert recording_scorer(name)(LogisticRegression().fit(X, y), X, y) == pytest.approx(expected)


def window_model(classifier):
    return make_pipeline(Windower(), FFTFeatures(pool=None), WindowClassifier(classifier))


@pytest.mark.parametrize(
    "metric",
    ["roc_auc", "roc_auc_ovr", metrics.roc_auc_score, metrics.get_scorer("roc_auc")],
    ids=["ours", "theirs", "function", "scorer"],
)
def test_window_scorer_leaves_out_unknown_windows(cohort, metric):
    model = window_model(LogisticRegression()).fit(cohort.data, cohort.annotations)
    y = [Annotations({"tremor": labels["tremor"]}, [(0, 8)]) for labels in cohort.annotations]
    rows = predict_windows(model, cohort.data).query("start >= 8")
    truth = [y[row.recording].label("tremor", row.start, row.end) for row in rows.itertuples()]
    scorer = pickle.loads(pickle.dumps(window_scorer(metric)))
    expected = metrics.roc_auc_score(truth, rows["tremor_probability"])
    assert scorer(model, cohort.data, y) == pytest.approx(expected)


def test_window_scorer_refuses_what_it_cannot_score(cohort):
    model = window_model(SVC()).fit(cohort.data, cohort.annotations)
    unknown = [Annotations({"tremor": []}, [(0, 99)])] * 16
    for scorer, y, message in [
        (window_scorer("accuracy", "walking"), cohort.annotations, "task must be one of"),
        (window_scorer("neg_log_loss"), cohort.annotations, "needs probabilities"),
        (window_scorer("mean_subject_roc_auc"), cohort.annotations, "needs the subjects"),
        (window_scorer("accuracy"), cohort.annotations[1:], "y has 15 entries"),
        (window_scorer("accuracy"), cohort.target, "terms that the model predicts"),
        (window_scorer("accuracy"), unknown, "none can be scored"),
    ]:
        with pytest.raises(ValueError, match=message):
            scorer(model, cohort.data, y)
    with pytest.raises(ValueError, match="neg_mean_absolute_error"):
        window_scorer("mean_absolute_error")


def test_window_scorer_with_three_classes(cohort):
    y = np.array(["a", "b", "c", "c"] * 4)
    model = window_model(GaussianNB()).fit(cohort.data, y)
    rows = predict_windows(model, cohort.data)
    expected = metrics.roc_auc_score(
        y[rows["recording"]], rows.filter(like="probability_"), multi_class="ovr"
    )
    assert window_scorer("roc_auc")(model, cohort.data, y) == pytest.approx(expected)


def test_rounding_in_a_constant_prediction_is_no_correlation():
    constant = np.array([0.3, 0.1 + 0.2, 0.3, 0.1 + 0.2])
    r = _definitions.score_all(METRICS["pearson_r"], Outcomes(np.array([0.0, 1, 0, 1]), constant))
    assert np.isnan(r)
