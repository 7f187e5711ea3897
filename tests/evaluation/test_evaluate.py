import pickle

import numpy as np
import pandas as pd
import pytest
from imblearn.over_sampling import RandomOverSampler
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import metrics
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import (
    GroupKFold,
    GroupShuffleSplit,
    KFold,
    RepeatedStratifiedKFold,
    StratifiedGroupKFold,
    cross_val_predict,
    cross_validate,
)
from sklearn.multiclass import OutputCodeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sktremor import (
    Annotations,
    BandpassFilter,
    FFTFeatures,
    WindowClassifier,
    Windower,
    WindowRegressor,
)
from sktremor.evaluation import (
    RebalancedLeaveOneGroupOut,
    _fitting,
    compare,
    evaluate,
    window_scorer,
)


def pipeline(*final, pool="mean"):
    features = FFTFeatures(band=(2, 8), combine="power", log=True, pool=pool)
    return make_pipeline(BandpassFilter(), Windower(2.0), features, *final)


def assert_equal_folds(result, reference):
    for name in result.folds:
        assert_allclose(result.folds[name], reference[f"test_{name}"], atol=1e-12, err_msg=name)


@pytest.mark.parametrize("final", [LogisticRegression(), SVC(), GaussianNB()], ids=repr)
def test_classes_equal_cross_validate_fold_for_fold(cohort, final):
    model, cv = pipeline(StandardScaler(), final), StratifiedGroupKFold(3)
    scoring = ["accuracy", "balanced_accuracy", "roc_auc", "f1_macro", "matthews_corrcoef"]
    data = cohort.data, cohort.target
    result = evaluate(model, *data, cohort.groups, cv, scoring=scoring, n_resamples=0)
    assert_equal_folds(
        result, cross_validate(model, *data, groups=cohort.groups, cv=cv, scoring=scoring)
    )
    expected = cross_val_predict(model, *data, groups=cohort.groups, cv=cv)
    assert_array_equal(result.predictions["y_pred"], expected)


def test_scores_equal_cross_validate_fold_for_fold(cohort):
    model, y = pipeline(WindowRegressor(Ridge()), pool=None), cohort.metadata["severity_score"]
    scoring, cv = ["neg_mean_absolute_error", "neg_root_mean_squared_error", "r2"], GroupKFold(3)
    result = evaluate(model, cohort.data, y, cohort.groups, cv, scoring=scoring, n_resamples=0)
    assert_equal_folds(
        result, cross_validate(model, cohort.data, y, groups=cohort.groups, cv=cv, scoring=scoring)
    )


def test_annotations_equal_cross_validate_fold_for_fold(cohort):
    model, data = pipeline(WindowClassifier(GaussianNB()), pool=None), cohort.data
    scoring = ["accuracy", "roc_auc"]
    tremor = evaluate(model, data, cohort.annotations, cohort.groups, scoring=scoring)
    for task, result in (("tremor", tremor), ("rest", tremor.rescore(task="rest"))):
        scorers = {name: window_scorer(name, task) for name in scoring}
        reference = cross_validate(
            model,
            data,
            cohort.annotations,
            groups=cohort.groups,
            cv=RebalancedLeaveOneGroupOut(),
            scoring=scorers,
        )
        assert_equal_folds(result, reference)
        assert np.isfinite(result.scores).all(axis=None)
    assert tremor.subjects["roc_auc"].isna().tolist() == [False, True] * 4


def test_shuffled_labels_give_chance_and_a_leaky_split_does_not():
    rng = np.random.default_rng(0)
    groups = np.arange(200).repeat(4)
    X = rng.normal(size=(200, 10))[groups] + 0.1 * rng.normal(size=(800, 10))
    y = rng.permutation(np.arange(200) % 2)[groups]
    model, leaky = KNeighborsClassifier(1), KFold(5, shuffle=True, random_state=0)
    honest = evaluate(model, X, y, groups, cv=5).scores.loc["balanced_accuracy"]
    assert 0.35 < honest["low"] < 0.5 < honest["high"] < 0.65
    with pytest.raises(ValueError, match=r"KFold puts subjects .* allow_subject_overlap"):
        evaluate(model, X, y, groups, leaky)
    inflated = evaluate(model, X, y, groups, leaky, allow_subject_overlap=True)
    assert inflated.scores.loc["balanced_accuracy", "low"] > 0.95
    assert "inflated" in repr(inflated)


def test_one_class_subjects_leave_no_nan(table):
    result = evaluate(LogisticRegression(), *table)
    assert np.isfinite(result.scores).all(axis=None)
    assert list(result.subjects) == ["n", "y_true", "probability", "accuracy"]
    assert result.subjects.notna().all(axis=None)
    rows = result.predictions
    correct = (rows["y_true"] == rows["y_pred"]).groupby(rows["subject"]).mean()
    assert_allclose(result.subjects["accuracy"], correct)
    auc = metrics.roc_auc_score(table[1], rows["probability"])
    assert result.scores.loc["roc_auc", "score"] == pytest.approx(auc)
    assert_array_equal(result.confusion_matrix, metrics.confusion_matrix(table[1], rows["y_pred"]))


def test_interval_of_many_subjects_is_that_of_a_bootstrap_of_half_as_many():
    rng = np.random.default_rng(0)
    groups = np.arange(300).repeat(3)
    X = (2 * (groups % 2) + rng.normal(size=300)[groups] + rng.normal(size=900))[:, None]
    result = evaluate(GaussianNB(), X, groups % 2, groups, 3, scoring="accuracy")
    by_subject = result.subjects["accuracy"].to_numpy()
    means = rng.choice(by_subject, (5000, 150)).mean(axis=1)
    ends = result.scores.loc["accuracy", ["low", "high"]]
    assert_allclose(ends, np.percentile(means, [2.5, 97.5]), atol=0.012)


def test_repeats_do_not_narrow_the_interval(table):
    folds = list(GroupKFold(5).split(*table))
    once, thrice = (evaluate(GaussianNB(), *table, folds * n) for n in (1, 3))
    pd.testing.assert_frame_equal(once.scores, thrice.scores)
    assert thrice.predictions["repeat"].value_counts().tolist() == [90] * 3
    assert (thrice.subjects["n"] == 3).all()


def test_repeated_splitter_averages_its_repeats(table):
    X, y, groups = (values[::3] for values in table)
    cv = RepeatedStratifiedKFold(n_splits=3, n_repeats=4, random_state=0)
    model = make_sampling_pipeline(RandomOverSampler(random_state=0), RidgeClassifier())
    result = evaluate(model, X, y, groups, cv)
    each = [
        metrics.roc_auc_score(rows["y_true"], rows["decision"])
        for _, rows in result.predictions.groupby("repeat")
    ]
    assert result.scores.loc["roc_auc", "score"] == pytest.approx(np.mean(each))
    assert "12 folds in 4 repeats" in repr(result)


def test_untested_recordings_are_reported(table):
    result = evaluate(GaussianNB(), *table, GroupShuffleSplit(1, test_size=10, random_state=0))
    assert len(result.subjects) == 10
    assert "60 recordings were in no test fold" in repr(result)


def test_subjects_take_the_vote_of_their_recordings(table):
    rows = evaluate(GaussianNB(), *table).predictions.groupby("subject")
    people = evaluate(GaussianNB(), *table, level="subject").predictions
    assert_array_equal(people["y_pred"], rows["y_pred"].agg(lambda votes: votes.mode()[0]))
    assert_allclose(people["probability"], rows["probability"].mean())


def test_tied_votes_go_by_probability(table):
    table = [np.delete(values, np.s_[::3], axis=0) for values in table]
    people = evaluate(GaussianNB(), *table, level="subject").predictions
    assert_array_equal(people["y_pred"] == "PD", people["probability"] > 0.5)


@pytest.mark.parametrize("pool", ["mean", None])
def test_windows_take_their_recordings_label(cohort, pool):
    model = pipeline(SVC() if pool else WindowClassifier(SVC()), pool=pool)
    data, cv = (cohort.data, cohort.target), StratifiedGroupKFold(2)
    result = evaluate(model, *data, cohort.groups, cv, level="window", scoring="roc_auc")
    scoring = {"roc_auc": window_scorer("roc_auc")}
    assert_equal_folds(
        result, cross_validate(model, *data, groups=cohort.groups, cv=cv, scoring=scoring)
    )
    rows = result.predictions
    assert len(rows) == sum(map(len, Windower(2.0).transform(cohort.data)))
    assert_array_equal(rows["y_true"], cohort.target[rows["recording"]])


@pytest.mark.parametrize("level", ["recording", "subject"])
def test_annotations_above_windows_go_by_majority(cohort, level):
    model = pipeline(WindowClassifier(GaussianNB(), task="rest"), pool=None)
    data = cohort.data, cohort.annotations, cohort.groups, 2
    windows = evaluate(model, *data).predictions.groupby(level)
    merged = evaluate(model, *data, level=level).predictions
    assert_array_equal(merged["y_true"], windows["y_true"].mean() > 0.5)
    assert_allclose(merged["probability"], windows["probability"].mean())


def test_a_subject_with_no_known_window_is_listed(cohort):
    y = [Annotations({"rest": [], "tremor": []}, [(0, 99)])] * 2 + cohort.annotations[2:]
    model = pipeline(WindowClassifier(GaussianNB()), pool=None)
    result = evaluate(model, cohort.data, y, cohort.groups)
    assert result.subjects["n"].iloc[0] == 0
    assert np.isfinite(result.scores).all(axis=None)


@pytest.mark.parametrize("model", [GaussianNB(), RidgeClassifier()], ids=repr)
def test_a_class_missing_from_training_is_never_predicted(table, model):
    X, y, groups = table
    result = evaluate(model, X, np.where(groups == "s00", "ET", y), groups)
    assert result.subjects.loc["s00", "accuracy"] == 0
    assert np.isfinite(result.scores).all(axis=None)


def test_classifier_with_only_predict(table):
    result = evaluate(OutputCodeClassifier(GaussianNB(), random_state=0), *table, 3)
    assert "roc_auc" not in result.scores.index
    for metric in ("roc_auc", "neg_log_loss"):
        with pytest.raises(ValueError, match="predict_proba"):
            result.rescore(metric)


def test_pos_label_swaps_the_classes(table):
    scoring = ["sensitivity", "specificity", "recall", "roc_auc"]
    patients, controls = (
        evaluate(SVC(), *table, 3, scoring=scoring, pos_label=label, n_resamples=0).scores["score"]
        for label in (None, "HC")
    )
    assert_allclose(controls, patients[["specificity", "sensitivity", "specificity", "roc_auc"]])
    assert patients["sensitivity"] != patients["specificity"]


def test_frozen_model_is_tested_on_one_class(table):
    X, y, groups = table
    fitted, rows = GaussianNB().fit(X, y), y == "PD"
    result = evaluate(FrozenEstimator(fitted), X[rows], y[rows], groups[rows], GroupKFold(2))
    assert result.scores.loc["accuracy", "score"] == pytest.approx(fitted.score(X[rows], y[rows]))


def test_row_order_and_containers_do_not_matter(table):
    order = np.random.default_rng(0).permutation(90)
    X, y, groups = (
        pd.DataFrame(table[0]),
        pd.Series(table[1], dtype="category"),
        pd.Series(table[2]),
    )
    shuffled = evaluate(GaussianNB(), X.iloc[order], y.iloc[order], groups.iloc[order])
    pd.testing.assert_frame_equal(shuffled.scores, evaluate(GaussianNB(), *table).scores)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_parallel_equals_serial(cohort, backend):
    data = pipeline(GaussianNB()), cohort.data, cohort.target, cohort.groups
    with parallel_config(backend):
        parallel = evaluate(*data, n_jobs=2)
    pd.testing.assert_frame_equal(parallel.predictions, evaluate(*data).predictions)


def test_identical_recordings_warn_only_across_subjects(cohort, recwarn):
    model, X = pipeline(GaussianNB()), list(cohort.data)
    X[1] = X[0]
    evaluate(model, X, cohort.target, cohort.groups, 2)
    assert not recwarn
    X[4] = pickle.loads(pickle.dumps(X[0]))
    with pytest.warns(UserWarning, match=r"subject sim001 and Recording 4 .* sim003 are identical"):
        evaluate(model, X, cohort.target, cohort.groups, 2)


def test_progress_can_be_silenced(table, capsys, monkeypatch):
    monkeypatch.setattr(_fitting, "_QUIET_SECONDS", 0)
    evaluate(GaussianNB(), *table, 3, verbose=False)
    assert not capsys.readouterr().err
    evaluate(GaussianNB(), *table, 3)
    assert "0/3" in capsys.readouterr().err


def test_result_prints_and_pickles(table):
    result = evaluate(GaussianNB(), *table, 3)
    score = f"{result.scores.loc['accuracy', 'score']:.3f}"
    assert score in repr(result)
    assert f"<td>{score}</td>" in result._repr_html_()
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"groups": None}, "groups must name the person"),
        ({"groups": [1, 2]}, "groups has 2 entries"),
        ({"groups": [None] + [1] * 89}, "groups is missing for recording 0"),
        ({"y": [0.0] * 89 + [np.nan]}, "y is missing for recording 89"),
        ({"y": np.zeros((90, 2))}, "one column at a time"),
        ({"y": [Annotations({"rest": []})] * 90}, r"WindowClassifier\(GaussianNB"),
        ({"level": "person"}, "level must be one of"),
        ({"level": "subject", "y": [0, 1] * 45}, "several classes"),
        ({"level": "subject", "cv": KFold(4), "allow_subject_overlap": True}, "in one fold"),
        ({"scoring": "sensitivty"}, "Did you mean .*'sensitivity'"),
        ({"scoring": "quadratic_kappa"}, "ordered numbers"),
        ({"task": "tremor"}, "task applies to windows"),
        ({"pos_label": "ET"}, "pos_label picks one of two"),
        ({"cv": iter([])}, "no splits"),
        ({"n_resamples": -1}, "n_resamples"),
    ],
)
def test_bad_input_is_explained(table, change, message):
    arguments = dict(zip(("X", "y", "groups"), table, strict=True)) | {"cv": 2} | change
    with pytest.raises(ValueError, match=message):
        evaluate(GaussianNB(), **arguments)


def test_compare_pairs_the_models(table):
    models = {"bayes": GaussianNB(), "same": GaussianNB(), "chance": DummyClassifier()}
    result = compare(models, *table, GroupKFold(5, shuffle=True, random_state=0))
    assert (result.scores.xs("same", level="model").filter(like="difference") == 0).all(axis=None)
    gap = (result["chance"].subjects["accuracy"] - result["bayes"].subjects["accuracy"]).to_numpy()
    row = result.scores.loc[("accuracy", "chance")]
    assert row["difference"] == pytest.approx(gap.mean())
    ends = row[["difference_low", "difference_high"]]
    expected = stats.t.interval(0.95, 29, gap.mean(), np.sqrt(2) * stats.sem(gap))
    assert_allclose(ends, expected)
    assert "minus bayes" in repr(result)
