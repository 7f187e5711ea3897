import numpy as np
import pytest
from sklearn import config_context
from sklearn.calibration import CalibratedClassifierCV
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    HalvingGridSearchCV,
    KFold,
    StratifiedKFold,
    cross_val_predict,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktremor import WindowClassifier, Windows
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


def test_other_inner_splits_warn(table):
    with pytest.warns(UserWarning, match="CalibratedClassifierCV cross-validates inside itself"):
        evaluate(CalibratedClassifierCV(GaussianNB(), cv=2), *table, 2)
