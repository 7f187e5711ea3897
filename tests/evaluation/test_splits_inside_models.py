import pickle
import warnings

import numpy as np
import pytest
from imblearn.combine import SMOTETomek
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from imblearn.under_sampling import RandomUnderSampler
from joblib import parallel_config
from sklearn import config_context
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import (
    AdaBoostClassifier,
    BaggingClassifier,
    StackingClassifier,
    VotingClassifier,
)
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifierCV, RidgeCV
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    HalvingGridSearchCV,
    KFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    TunedThresholdClassifierCV,
    cross_val_predict,
    cross_validate,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sktremor import BalancedKernelRidge, OrdinalClassifier, WindowClassifier, Windows
from sktremor._utils.routing import fit_with_groups, warn_if_groups_are_ignored
from sktremor.evaluation import evaluate

GRID = {"var_smoothing": [1e-9, 1.0]}


class Watchful(GaussianNB):
    """Reads the person from the only feature, and objects to meeting them again."""

    def fit(self, X, y, groups=None):
        self.people_, self.groups_ = set(X[:, 0]), groups
        return super().fit(X, y)

    def predict(self, X):
        assert not self.people_ & set(X[:, 0]), "a person is on both sides"
        return super().predict(X)


@pytest.fixture
def people():
    groups = np.tile(np.arange(24), 3)
    return groups[:, None].astype(float), groups % 2, groups


def search(cv, model=None, grid=GRID):
    return GridSearchCV(model or Watchful(), grid, cv=cv, error_score="raise")


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [None, 3, GroupKFold(3)], ids=repr)
def test_inner_search_splits_by_subject(people, cv, routing):
    with config_context(enable_metadata_routing=routing):
        result = evaluate(search(cv), *people, 2, return_estimator=True)
    for fitted in result.estimators:
        model = fitted.best_estimator_[-1]
        assert set(model.groups_) == model.people_
        assert len(model.people_) == 12


def test_search_inside_a_window_model_splits_by_subject(people):
    X, y, groups = people
    windows = [Windows(np.tile(row, (2, 1)), [0, 1], 50, length=1) for row in X]
    inner = WindowClassifier(search(2))
    for model in (inner, search(2, inner, {"weighting": ["window"]})):
        assert len(evaluate(model, windows, y, groups, 2).predictions) == len(y)


def test_halving_splits_by_subject(people):
    model = HalvingGridSearchCV(
        Watchful(),
        {"priors": [None, [0.4, 0.6]]},
        cv=2,
        resource="var_smoothing",
        max_resources=2,
        return_train_score=False,
        error_score="raise",
    )
    fitted = evaluate(model, *people, 2, return_estimator=True).estimators[0]
    assert np.isfinite(fitted.best_score_)


def test_groups_reach_the_last_step(people):
    model = make_pipeline(StandardScaler(), Watchful())
    result = evaluate(model, *people, 2, return_estimator=True)
    tested = set(result.predictions.query("fold == 0")["subject"])
    assert set(result.estimators[0][-1].groups_) == set(people[2]) - tested


def test_inner_splitter_that_ignores_groups_is_refused(people):
    model = search(KFold(3), GaussianNB())
    with pytest.raises(ValueError, match=r"inner search's cv=KFold.* both training and test"):
        evaluate(model, *people, 2)
    assert len(evaluate(model, *people, 2, allow_subject_overlap=True).folds) == 2


def test_one_row_per_person_leaves_the_inner_search_alone(table, recwarn):
    X, y, groups = (values[::3] for values in table)
    model, cv = search(3, GaussianNB()), StratifiedKFold(3)
    predicted = evaluate(model, X, y, groups, cv).predictions["probability"]
    assert not recwarn
    assert np.allclose(
        predicted, cross_val_predict(model, X, y, cv=cv, method="predict_proba")[:, 1]
    )


class Wary(LogisticRegression):
    """Objects to meeting a person again, whom every feature names."""

    def fit(self, X, y):
        self.people_ = set(X[:, 0])
        return super().fit(X, y)

    def decision_function(self, X):
        assert not self.people_ & set(X[:, 0]), "a person is on both sides"
        return super().decision_function(X)


def stack(model, cv):
    return StackingClassifier([("inner", model)], cv=cv)


SPLIT_INSIDE = {
    "calibration": lambda cv: CalibratedClassifierCV(Wary(), cv=cv),
    "elimination": lambda cv: RFECV(Wary(), cv=cv),
    "threshold": lambda cv: TunedThresholdClassifierCV(Wary(), cv=cv),
    "stacking": lambda cv: stack(Wary(), cv),
    "selection": lambda cv: make_pipeline(SequentialFeatureSelector(Wary(), cv=cv), GaussianNB()),
    "in a search": lambda cv: search(2, stack(Wary(), cv), {"passthrough": [False]}),
    "in a grid": lambda cv: search(
        2, Pipeline([("model", GaussianNB())]), {"model": [stack(Wary(), cv)]}
    ),
    "around a search": lambda cv: CalibratedClassifierCV(search(cv, Wary(), {"C": [1]}), cv=2),
    "after copying": lambda cv: make_sampling_pipeline(
        RandomOverSampler(sampling_strategy={1: 99}), stack(Wary(), cv)
    ),
    "after dropping, in a search": lambda cv: search(
        2, make_sampling_pipeline(RandomUnderSampler(random_state=0), RFECV(Wary(), cv=cv)), {}
    ),
    "in a vote": lambda cv: VotingClassifier([("a", RFECV(Wary(), cv=cv)), ("b", GaussianNB())]),
    "in bagging": lambda cv: BaggingClassifier(RFECV(Wary(), cv=cv), 2, random_state=0),
    "against the rest": lambda cv: OneVsRestClassifier(CalibratedClassifierCV(Wary(), cv=cv)),
    "in a column": lambda cv: make_pipeline(
        make_column_transformer((RFECV(Wary(), cv=cv), [0, 1]), remainder=StandardScaler()),
        GaussianNB(),
    ),
    "in one another": lambda cv: stack(CalibratedClassifierCV(Wary(), cv=cv), cv),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("cv", [2, StratifiedGroupKFold(2)], ids=["number", "splitter"])
@pytest.mark.parametrize("name", SPLIT_INSIDE)
def test_every_inner_split_goes_by_subject(name, cv):
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.arange(32).repeat(rng.integers(2, 5, 32)))
    X, model = np.column_stack([groups, -groups]) / 32, SPLIT_INSIDE[name](cv)
    result = evaluate(model, X, groups % 2, groups, 2, n_resamples=0, return_estimator=True)
    assert len(result.predictions) == len(groups)
    assert b"sktremor" not in pickle.dumps(result.estimators)


class Checking(GaussianNB):
    """Reads each row's person and weight from its features, and compares what it is told."""

    def fit(self, X, y, groups=None, sample_weight=None):
        real = X[:, 1] % 1 == 0
        assert np.array_equal(groups[real], X[real, 0])
        assert np.array_equal(sample_weight[real], X[real, 1])
        made_up = groups[~real]
        assert len(set(made_up) - set(groups[real])) == len(made_up)
        self.weights_of_made_up_ = sample_weight[~real]
        return super().fit(X, y)


@pytest.fixture
def uneven():
    groups = np.arange(12).repeat(3)
    weights = np.arange(1.0, 37)
    return np.column_stack([groups, weights]), (groups > 7).astype(int), groups, weights


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("sampler", [RandomOverSampler(), RandomUnderSampler()], ids=repr)
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_groups_and_weights_follow_the_rows_through_a_sampler(uneven, sampler, n_jobs):
    inner = make_sampling_pipeline(sampler, search(2, Checking(), {}))
    model = search(2, inner, {}).set_params(n_jobs=n_jobs)
    with parallel_config("threading"):
        fitted = fit_with_groups(model, *uneven)
    assert type(fitted.best_estimator_[-1].best_estimator_) is Checking


@pytest.mark.parametrize("combine", [False, True])
def test_a_made_up_row_is_nobodys_and_has_the_weight_of_its_class(uneven, combine):
    X, y, groups, weights = uneven
    smote = SMOTE(k_neighbors=11, random_state=0)
    model = make_sampling_pipeline(SMOTETomek(smote=smote) if combine else smote, Checking())
    with pytest.warns(UserWarning, match="sampler SMOTE.* Put the sampler inside"):
        fitted = fit_with_groups(model, X, y, groups, weights)
    assert set(fitted[-1].weights_of_made_up_) == {weights[y == 1].mean()}


def test_xgboost_is_tuned_in_inner_folds_that_lack_a_grade():
    xgboost = pytest.importorskip("xgboost")
    y, groups = np.repeat([0, 1, 2, 3], [12, 12, 2, 12]), np.arange(19).repeat(2)
    model = search(3, xgboost.XGBClassifier(n_estimators=3, n_jobs=1), {"max_depth": [1, 2]})
    fitted = fit_with_groups(model, y[:, None] * 1.0, y, groups)
    assert fitted.best_score_ > 0.9
    assert type(fitted.best_estimator_) is xgboost.XGBClassifier


def test_a_scorer_is_given_the_fitted_part_itself(people):
    seen = []

    def note(fitted, X, y):
        seen.append(type(fitted))
        return 0.0

    fit_with_groups(search(2).set_params(scoring=note), *people)
    assert set(seen) == {Watchful}


def test_threshold_tuning_holds_out_a_share_of_the_subjects(people):
    model = TunedThresholdClassifierCV(Wary(), cv=0.3)
    assert evaluate(model, *people, 2, return_estimator=True).estimators[0].cv == 0.3


def test_ridge_is_tuned_as_if_given_splits_by_subject(table):
    X, _, groups = table
    y, alphas = np.random.default_rng(0).normal(size=30).repeat(3), np.logspace(-2, 4, 7)
    splits = list(GroupKFold(5).split(X, y, groups))
    expected = RidgeCV(alphas, cv=splits, scoring="neg_mean_squared_error").fit(X, y)
    assert fit_with_groups(RidgeCV(alphas), X, y, groups).best_score_ == expected.best_score_


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (
            CalibratedClassifierCV(GaussianNB(), cv=KFold(2, shuffle=True, random_state=0)),
            "ignores",
        ),
        (RidgeClassifierCV(store_cv_results=True), "ignores"),
        (
            make_sampling_pipeline(
                SMOTE(sampling_strategy={"PD": 99}), CalibratedClassifierCV(cv=2)
            ),
            "sampler SMOTE",
        ),
        (
            AdaBoostClassifier(
                CalibratedClassifierCV(GaussianNB(), method="isotonic", cv=2), n_estimators=1
            ),
            "AdaBoostClassifier around",
        ),
    ],
)
def test_inner_splits_that_cannot_go_by_subject_warn(table, model, reason):
    with pytest.warns(UserWarning, match=f"cross-validates inside itself.*{reason}"):
        evaluate(model, *table, 2, n_resamples=0)


class Unwatched(GaussianNB):
    def fit(self, X, y, groups=None):
        return super().fit(X, y)


class AsksForGroups(Unwatched):
    def get_metadata_routing(self):
        warn_if_groups_are_ignored()
        return super().get_metadata_routing()


@pytest.mark.parametrize(
    "run",
    [
        lambda model, X, y, groups, cv: cross_validate(
            model, X, y, params={"groups": groups}, cv=cv
        ),
        lambda model, X, y, groups, cv: search(cv, model).fit(X, y, groups=groups),
    ],
)
def test_routing_does_not_let_a_number_of_folds_ignore_groups(people, run, recwarn):
    with config_context(enable_metadata_routing=True):
        model = AsksForGroups().set_fit_request(groups=True)
        run(model, *people, GroupKFold(4))
        assert not recwarn
        with pytest.warns(UserWarning, match="cv=.*4.* ignores the groups"):
            run(model, *people, 4)
        # Once scikit-learn objects by itself, nothing need look up the call stack.
        with warnings.catch_warnings(action="error"):
            run(Unwatched().set_fit_request(groups=True), *people, 4)


@pytest.mark.parametrize("model", [OrdinalClassifier(RidgeCV()), BalancedKernelRidge()], ids=repr)
def test_groups_that_scikit_learn_routes_past_a_sampler_get_a_remedy(model):
    groups = np.arange(18).repeat(2)
    X, y = np.random.default_rng(0).normal(size=(36, 2)), np.minimum(groups // 4, 2)
    options = {"cv": StratifiedGroupKFold(2), "params": {"groups": groups}, "error_score": "raise"}
    pipeline = make_sampling_pipeline(RandomOverSampler(random_state=0), model)
    with config_context(enable_metadata_routing=True):
        with pytest.raises(ValueError, match=r"sampler.*set_fit_request\(groups=False\)"):
            cross_validate(pipeline, X, y, **options)
        without_splits = make_sampling_pipeline(pipeline[0], OrdinalClassifier(Ridge(), cv=None))
        assert np.isfinite(cross_validate(without_splits, X, y, **options)["test_score"]).all()
        model.set_fit_request(groups=False)
        assert np.isfinite(cross_validate(pipeline, X, y, **options)["test_score"]).all()
