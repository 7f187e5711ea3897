import warnings

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import PredefinedSplit
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from sktremor import FFTFeatures, Windower
from sktremor.evaluation import evaluate, permutation_study

PEOPLE = np.arange(16).repeat(np.tile([2, 3], 8))
NOISE = np.random.default_rng(0).normal(size=(len(PEOPLE), 2))


@pytest.mark.parametrize(
    ("model", "y", "scoring"),
    [
        (GaussianNB(), PEOPLE < 8, None),
        (Ridge(), PEOPLE / 4, None),
        (Ridge(), PEOPLE / 4, "mean_absolute_error"),
        (Ridge(), PEOPLE / 4, "neg_mean_squared_error"),
    ],
)
def test_a_good_model_gets_the_smallest_p_value(model, y, scoring):
    data = model, NOISE + 10 * y[:, None], y, PEOPLE, 4
    study = permutation_study(*data, scoring=scoring, n_permutations=9)
    assert study.score == evaluate(*data, scoring=scoring).scores["score"].iloc[0]
    assert study.null_scores.shape == (9,)
    assert study.p_value == pytest.approx(0.1)


def test_recognising_people_is_not_taken_for_skill():
    X = np.random.default_rng(1).normal(size=(16, 2))[PEOPLE] + 0.01 * NOISE
    study = permutation_study(KNeighborsClassifier(1), X, PEOPLE < 8, PEOPLE, 4, n_permutations=30)
    assert study.null_scores.mean() == pytest.approx(0.5, abs=0.1)
    assert study.p_value == pytest.approx(
        (1 + (study.null_scores >= study.score - 1e-9).sum()) / 31
    )


def shuffled_labels(y):
    """Return each person's labels in the true run and three shuffled ones."""
    seen = []

    def note(y_true, y_pred):
        seen.append([tuple(y_true[person == PEOPLE]) for person in range(16)])
        return 0.0

    cv = PredefinedSplit(PEOPLE // 8)  # tests the rows in their order
    permutation_study(Ridge(), NOISE, y, PEOPLE, cv, scoring=note, n_permutations=3)
    return seen


def test_people_swap_a_label_that_is_their_own():
    true, *shuffles = shuffled_labels(PEOPLE)
    for labels in shuffles:
        assert labels != true
        assert sorted(map(set, labels), key=min) == [{k} for k in range(16)]


def test_labels_that_vary_are_swapped_whole_and_shuffled_within_the_person():
    true, *shuffles = shuffled_labels(np.arange(len(PEOPLE)))
    for labels in shuffles:
        in_order = [tuple(sorted(own)) for own in labels]
        assert labels != in_order != sorted(in_order) == true


@pytest.mark.parametrize("model", [GaussianNB(), Ridge()], ids=repr)
@pytest.mark.filterwarnings("error::UserWarning")
def test_off_and_on_are_tested_alike_in_any_order_and_under_any_names(model):
    rng = np.random.default_rng(0)
    people, off = np.arange(12).repeat(2), np.tile([1, 0], 12)
    X = rng.normal(size=(24, 2)) + 4 * off[:, None]
    rows, names = rng.permutation(24), rng.permutation(12)
    listed = permutation_study(model, X, off, people, 3, n_permutations=9)
    mixed = permutation_study(model, X[rows], off[rows], names[people][rows], 3, n_permutations=9)
    assert listed.p_value == pytest.approx(0.1)
    assert_allclose(listed.null_scores, mixed.null_scores)


def test_labels_that_few_can_swap_are_reported():
    people = np.arange(6).repeat(np.arange(2, 8))
    y = people + 0.1 * NOISE[: len(people), 0]
    with pytest.warns(UserWarning, match="p-value may be far too large"):
        permutation_study(Ridge(), NOISE[: len(people)], y, people, 2, n_permutations=1)


def test_features_are_computed_once_and_workers_agree(cohort, monkeypatch):
    calls, transform = [], Windower.fit_transform
    monkeypatch.setattr(Windower, "fit_transform", lambda *a: calls.append(1) or transform(*a))
    model = make_pipeline(Windower(), FFTFeatures(log=True), GaussianNB())
    data = model, cohort.data, cohort.target, cohort.groups, 2
    serial = permutation_study(*data, n_permutations=4)
    assert len(calls) == 1
    with parallel_config("threading"):
        parallel = permutation_study(*data, n_permutations=4, n_jobs=2)
    assert_allclose(parallel.null_scores, serial.null_scores)


def test_labels_that_cannot_be_shuffled_are_refused(cohort):
    with pytest.raises(ValueError, match="nothing to shuffle"):
        permutation_study(Ridge(), NOISE, np.ones(40), PEOPLE)
    with pytest.raises(ValueError, match="one label for each recording"):
        permutation_study(GaussianNB(), cohort.data, cohort.annotations, cohort.groups)
    with pytest.raises(ValueError, match="one metric"):
        permutation_study(GaussianNB(), NOISE, PEOPLE < 8, PEOPLE, scoring=["accuracy", "f1"])


def test_splits_that_were_made_for_the_true_labels_are_reported():
    data = GaussianNB(), NOISE, PEOPLE < 8, PEOPLE
    with pytest.warns(UserWarning, match="p-value is too small"):
        permutation_study(*data, evaluate(*data, 2).splits, n_permutations=1)


def test_a_shuffle_that_leaves_a_fold_one_class_is_drawn_again():
    y = PEOPLE < 2  # half of all shuffles put these two people in one fold
    data = GaussianNB(), NOISE + 10 * y[:, None], y, PEOPLE, PredefinedSplit(PEOPLE % 2)
    study = permutation_study(*data, n_permutations=12)
    assert np.isfinite(study.null_scores).sum() == 12


def test_shuffles_do_not_repeat_the_warnings_about_the_folds():
    people = np.repeat(np.arange(6), [1, 1, 12, 1, 1, 1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        permutation_study(KNeighborsClassifier(1), NOISE[:17], people < 3, people, n_permutations=3)
    assert ["Rebalancing leaves" in str(warning.message) for warning in caught] == [True]
