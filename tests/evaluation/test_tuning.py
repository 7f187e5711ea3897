"""Estimators that tune themselves, and what the Methods paragraph says of them and of others."""

import warnings

import numpy as np
import pytest
import sklearn
from scipy.stats import loguniform
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import (
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    LogisticRegressionCV,
    Ridge,
    SGDClassifier,
)
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    LeaveOneGroupOut,
    RandomizedSearchCV,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder
from sklearn.utils.validation import has_fit_parameter

from sktremor._utils.routing import fit_with_groups
from sktremor.evaluation import compare, evaluate, recording_scorer

PEOPLE = np.arange(12).repeat(4)
Y = PEOPLE % 2
X = np.random.default_rng(0).normal(size=(48, 2)) + Y[:, None]
GRID = {"var_smoothing": [1e-9, 1.0]}
BY_AUC = {"cv": LeaveOneGroupOut(), "scoring": "roc_auc"}
SILENT = pytest.mark.filterwarnings("error::UserWarning")
takes_validation_rows = pytest.mark.skipif(
    not has_fit_parameter(HistGradientBoostingClassifier(), "X_val"),
    reason="needs scikit-learn 1.7",
)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "model",
    [
        GridSearchCV(GaussianNB(), GRID, **BY_AUC),
        make_pipeline(StandardScaler(), RandomizedSearchCV(GaussianNB(), GRID, n_iter=2, **BY_AUC)),
        GridSearchCV(
            GaussianNB(),
            GRID,
            cv=LeaveOneGroupOut(),
            scoring=["accuracy", "roc_auc"],
            refit="roc_auc",
        ),
        GridSearchCV(
            Ridge(), {"alpha": [1, 2]}, cv=LeaveOneGroupOut(), scoring=recording_scorer("pearson_r")
        ),
        RFECV(LogisticRegression(), **BY_AUC),
        LogisticRegressionCV(Cs=2, **BY_AUC),
        make_pipeline(SequentialFeatureSelector(GaussianNB(), **BY_AUC), GaussianNB()),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_search_that_scores_only_nan_is_refused(model):
    with pytest.raises(ValueError, match=r"tuned nothing.*StratifiedGroupKFold"):
        evaluate(model, X, Y, PEOPLE, 2)


@pytest.mark.filterwarnings("ignore")
def test_a_search_that_can_choose_or_need_not_is_let_through():
    search = GridSearchCV(GaussianNB(), GRID, **BY_AUC)
    off_and_on = evaluate(search, X, np.arange(48) % 2, PEOPLE, 2, return_estimator=True)
    assert np.isfinite(off_and_on.estimators[0].best_score_)
    assert len(evaluate(clone(search).set_params(param_grid={}), X, Y, PEOPLE, 2).folds) == 2
    with pytest.warns(UserWarning, match="tuned nothing"):  # outside evaluate, as in a window model
        fit_with_groups(search, X, Y, PEOPLE)


@takes_validation_rows
@SILENT
@pytest.mark.parametrize("kind", [HistGradientBoostingClassifier, HistGradientBoostingRegressor])
@pytest.mark.parametrize(("setting", "n_rows"), [(True, 4), ("auto", 850)])
def test_boosting_stops_by_people_whom_it_does_not_train_on(kind, setting, n_rows, monkeypatch):
    seen, fit = {}, kind.fit

    def note(self, X, y, sample_weight=None, X_val=None, **params):
        seen.update(train=X[:, 0], held_out=X_val[:, 0], weights=params["sample_weight_val"])
        return fit(self, X, y, sample_weight, X_val=X_val, **params)

    monkeypatch.setattr(kind, "fit", note)
    people, model = np.arange(12.0).repeat(n_rows), kind(early_stopping=setting, max_iter=2)
    fit_with_groups(model, people[:, None], people % 2, people, people + 1)
    assert set(seen["train"]) ^ set(seen["held_out"]) == set(people)
    assert (seen["weights"] == seen["held_out"] + 1).all()
    assert model.do_early_stopping_
    assert model.early_stopping == setting
    if kind is HistGradientBoostingClassifier:
        assert set(seen["held_out"] % 2) == {0, 1}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        GradientBoostingClassifier(n_estimators=2, n_iter_no_change=1, validation_fraction=0.2),
        MLPClassifier(2, max_iter=2, early_stopping=True, validation_fraction=0.2),
        make_pipeline(
            StandardScaler(), SGDClassifier(early_stopping=True, validation_fraction=0.2)
        ),
    ],
    ids=lambda model: type(model).__name__,
)
def test_early_stopping_that_cannot_go_by_person_is_reported(model):
    with pytest.warns(UserWarning, match="early stopping takes rows at random"):
        assert "did not always keep people apart" in evaluate(model, X, Y, PEOPLE, 2).method


@SILENT
def test_early_stopping_that_is_off_or_harmless_is_left_alone():
    boosting = HistGradientBoostingClassifier(max_iter=2)
    assert not fit_with_groups(boosting, X, Y, PEOPLE).do_early_stopping_
    for stops, groups in [(False, PEOPLE), (True, np.arange(48))]:
        model = SGDClassifier(early_stopping=stops, random_state=0)
        assert (fit_with_groups(clone(model), X, Y, groups).coef_ == model.fit(X, Y).coef_).all()


def test_a_target_encoder_does_not_learn_a_persons_label_from_their_other_rows():
    model = make_pipeline(TargetEncoder(), LinearRegression())
    with warnings.catch_warnings(record=True, action="always") as caught:
        slope = fit_with_groups(model, PEOPLE[:, None], Y + 0.5, PEOPLE)[-1].coef_[0]
    if tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 9):
        assert not caught
        assert slope <= 0
    else:
        assert "without keeping subjects apart" in str(caught[0].message)


def test_names_do_not_choose_the_inner_folds():
    search, names = GridSearchCV(GaussianNB(), GRID, cv=3), np.random.default_rng(0).permutation(12)
    first, second = (fit_with_groups(clone(search), X, Y, who) for who in (PEOPLE, names[PEOPLE]))
    assert (
        first.cv_results_["split0_test_score"].tolist()
        == second.cv_results_["split0_test_score"].tolist()
    )


@SILENT
@pytest.mark.parametrize("judge", [GaussianNB(), GridSearchCV(GaussianNB(), GRID, cv=2)], ids=repr)
def test_a_selector_that_can_choose_is_let_through_and_its_folds_are_named(judge):
    model = make_pipeline(SequentialFeatureSelector(judge, scoring="roc_auc", cv=3), GaussianNB())
    method = evaluate(model, X, Y, PEOPLE, 3).method
    assert "SequentialFeatureSelector used 3 inner folds of whole people." in method


def test_the_method_does_not_say_that_a_frozen_part_was_fitted():
    for scaler in (StandardScaler(), FrozenEstimator(StandardScaler().fit(X))):
        method = evaluate(make_pipeline(scaler, GaussianNB()), X, Y, PEOPLE, 2).method
        assert ("except for its frozen parts" in method) == isinstance(scaler, FrozenEstimator)


def test_the_method_names_the_grid_and_the_inner_folds():
    def method(search, **options):
        return evaluate(search, X, Y, PEOPLE, 2, n_resamples=0, **options).method

    grid = GridSearchCV(GaussianNB(), GRID, scoring="roc_auc", cv=3)
    assert (
        "GridSearchCV chose among var_smoothing in {1e-09, 1}, by the area under the ROC curve in "
        "3 inner folds of whole people."
    ) in method(make_pipeline(StandardScaler(), grid))
    drawn = RandomizedSearchCV(GaussianNB(), {"var_smoothing": loguniform(0.1, 9)}, n_iter=2, cv=2)
    assert "up to 2 candidates from var_smoothing in loguniform(0.1, 9)" in method(drawn)
    mixing = method(clone(grid).set_params(cv=KFold(5), scoring=None), allow_subject_overlap=True)
    assert "in 5 inner folds. The inner splits of GridSearchCV did not always keep" in mixing
    frozen = method(FrozenEstimator(grid.fit(X, Y)))
    assert "without training" in frozen
    assert not any(claim in frozen for claim in ("chose among", "fitted anew", "these data"))


@pytest.mark.filterwarnings("ignore")
def test_each_model_has_only_its_own_facts_and_no_advice():
    y = np.array([0, 1, 2] * 4 + [3])
    models = {"line": LinearRegression(), "classes": GaussianNB()}
    result = compare(models, y[:, None] + X[:13, :1] / 9, y, range(13))
    fact = "The classes [3] were tested in a fold that did not train on them."
    assert fact in result["classes"].method
    assert "[3]" not in result["line"].method + repr(result["line"])
    assert "Merge such a class" in repr(result)
    assert "Merge" not in result.method
    assert "For 'classes', the model (GaussianNB) was fitted anew" in result.method
    assert result.method.count(fact) == 1
    assert result.method.count("Austin") == result.method.count("Nadeau") == 1
    assert "Differences from 'line' have paired t-intervals" in result.method


def test_the_method_names_a_positive_class_that_one_metric_has():
    scoring = {"a": recording_scorer("sensitivity"), "b": recording_scorer("f1", pos_label=0)}
    method = evaluate(GaussianNB(), X, Y, PEOPLE, 2, scoring=scoring).method
    assert "sensitivity and f1 (with 0 as the positive class)" in method


@pytest.mark.parametrize(
    ("ill", "well"), [("PD", "control"), ("ET", "HC"), ("PD", "non-PD"), ("Tremor", "no tremor")]
)
def test_a_healthy_positive_class_is_reported_and_not_swapped(ill, well):
    y, model = np.array([ill, well])[Y], DummyClassifier(strategy="constant", constant=ill)
    with pytest.warns(UserWarning, match=f"pos_label='{ill}'") as caught:
        result = compare({"a": model, "b": model}, X, y, PEOPLE, 2)
    assert len(caught) == 1
    assert result["a"].scores.at["sensitivity", "score"] == 0
    with pytest.warns(UserWarning, match=f"pos_label='{ill}'"):
        recording_scorer("sensitivity")(model.fit(X, y), X, y)
    with warnings.catch_warnings(action="error"):
        evaluate(model, X, y, PEOPLE, 2, pos_label=well)


@SILENT
@pytest.mark.parametrize(
    "labels",
    [("HC", "PD"), ("off", "on"), ("no", "yes"), ("ET", "PD"), ("control", "uncontrolled")],
)
def test_other_positive_classes_are_not_reported(labels):
    assert f"positive class '{labels[1]}'" in repr(
        evaluate(GaussianNB(), X, np.array(labels)[Y], PEOPLE, 2)
    )
