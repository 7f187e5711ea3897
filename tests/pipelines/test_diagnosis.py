import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import Pipeline

from sktremor.datasets import load_pads, make_cohort
from sktremor.evaluation import evaluate
from sktremor.pipelines import diagnosis


def score(table, y):
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    return cross_val_score(diagnosis()[1:], table, y, cv=folds, scoring="balanced_accuracy").mean()


@pytest.fixture(scope="module")
def cohort():
    wrists = ("left_wrist", "right_wrist")
    return make_cohort(60, n_sessions=1, locations=wrists, random_state=0)


def test_learns_from_simulated_people_but_not_from_shuffled_labels(cohort):
    table = diagnosis()[0].transform(cohort.data)
    assert score(table, cohort.target) > 0.6
    rng = np.random.default_rng(0)
    assert np.mean([score(table, rng.permutation(cohort.target)) for _ in range(5)]) < 0.42


def test_clones_pickles_and_gives_probabilities_of_string_labels(cohort):
    model = clone(diagnosis()).fit(cohort.data[:9], cohort.target[:9])
    new = cohort.data[9:13]
    probabilities = model.predict_proba(new)
    assert model.classes_.tolist() == ["ET", "HC", "PD"]
    assert_allclose(probabilities.sum(axis=1), 1)
    assert_array_equal(model.predict(new), model.classes_[probabilities.argmax(axis=1)])
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict_proba(new), probabilities)


def test_bare_arrays_give_what_recordings_give():
    people = make_cohort(6, n_sessions=1, duration=10, random_state=0)
    arrays = [recording.data for recording in people.data]
    assert_allclose(
        diagnosis(fs=50).fit(arrays, people.target).predict_proba(arrays),
        diagnosis().fit(people.data, people.target).predict_proba(people.data),
    )


@pytest.mark.parametrize(
    ("options", "least"),
    [({}, 0.8), ({"tasks": "posture", "sensors": "acc"}, 0.7), ({"tasks": "TouchNose"}, 0.7)],
)
def test_tells_patients_from_controls_in_pads(real_data, options, least):
    pads = load_pads(real_data / "pads", diagnoses=["HC", "PD"], **options)
    assert score(diagnosis()[0].transform(pads.data), pads.target) > least


def test_one_answer_is_not_drowned_by_the_features():
    people = make_cohort(20, duration=5, diagnoses="HC", random_state=0)
    _, person = np.unique(people.groups, return_inverse=True)
    frame = pd.DataFrame({"recording": people.data, "answer": person % 2, "unused": "x"})
    y = np.where(person % 2, "yes", "no")
    model = diagnosis(covariates="answer")
    assert type(model) is Pipeline
    result = evaluate(model, frame, y, people.groups, cv=2, n_resamples=0, return_estimator=True)
    assert result.scores.loc["balanced_accuracy", "score"] > 0.9
    restored = pickle.loads(pickle.dumps(result.estimators[0]))
    assert (restored.predict(frame[::-1]) == y[::-1]).mean() > 0.9


@pytest.mark.parametrize("covariates", [["recording"], [3]])
def test_covariates_are_other_columns(covariates):
    with pytest.raises(ValueError, match="covariates must name columns"):
        diagnosis(covariates=covariates)
