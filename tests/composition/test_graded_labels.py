"""Annotations with grades or classes, and annotations on the wrong clock."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier

from sktremor import (
    Annotations,
    Cropper,
    Recording,
    WindowClassifier,
    Windower,
    WindowRegressor,
    predict_windows,
    window_scorer,
)
from sktremor.evaluation import evaluate
from sktremor.features import FunctionFeatures

pytestmark = pytest.mark.filterwarnings("error")

FS = 10
SCALE = ["none", "slight", "mild", "severe"]
# The signal is the grade, which changes every 4 s.
GRADES = [np.repeat(grades, 4 * FS) for grades in ([0, 1, 3], [3, 3, 0], [1, 0, 1])]
X = [Recording(grades, FS) for grades in GRADES]
AS_NUMBERS = [Annotations.from_samples({"severity": grades}, FS, graded=True) for grades in GRADES]
AS_TEXT = [
    Annotations.from_samples(
        {"severity": pd.Categorical.from_codes(grades, SCALE, ordered=True)}, FS
    )
    for grades in GRADES
]


def on_windows(final, *steps):
    means = FunctionFeatures(np.mean, kw_args={"axis": -1}, pool=None)
    return make_pipeline(*steps, Windower(2, 0), means, final)


@pytest.mark.parametrize("seed", range(5))
def test_a_window_takes_the_value_of_most_of_its_samples(seed):
    rng = np.random.default_rng(seed)
    samples = np.repeat(rng.choice([0, 1, 2, 4, np.nan], 40), rng.integers(1, 30, 40))
    labels = Annotations.from_samples({"grade": samples}, FS, graded=True)
    firsts, expected = np.arange(len(samples) - 20), []
    for first in firsts:
        window = samples[first : first + 20]
        most = [value for value in set(window) if (window == value).sum() > 10]
        expected.append(most[0] if most and not np.isnan(window).any() else np.nan)
    assert_array_equal(labels.label("grade", firsts / FS, (firsts + 20) / FS), expected)


@pytest.mark.parametrize(
    "labels",
    [
        AS_NUMBERS[0],
        AS_TEXT[0],
        Annotations({"kind": [(0, 2, "walk"), (2, 3, "sit")], "rest": [(2, 3)]}, unknown=[(5, 6)]),
    ],
)
def test_grades_survive_a_table_and_a_pickle(labels):
    assert Annotations.from_frame(labels.to_frame().sample(frac=1, random_state=0)) == labels
    assert pickle.loads(pickle.dumps(labels)) == labels
    assert labels not in (AS_NUMBERS[1], AS_TEXT[1])


def test_a_column_holds_grades_only_if_it_is_named():
    frame = pd.DataFrame({"start": [0, 5], "end": [5, 9], "label": "tremor", "value": [1, 3]})
    assert Annotations.from_frame(frame) == Annotations({"tremor": [(0, 9)]})
    graded = Annotations({"tremor": [(0, 5, 1), (5, 9, 3.0)]})
    assert Annotations.from_frame(frame, value="value") == graded


@pytest.mark.parametrize(("y", "classes"), [(AS_NUMBERS, np.arange(4)), (AS_TEXT, np.array(SCALE))])
def test_window_models_learn_grades(y, classes):
    truth = np.concatenate([grades[:: 2 * FS] for grades in GRADES])
    classifier = on_windows(WindowClassifier(DecisionTreeClassifier())).fit(X, y)
    assert_array_equal(classifier[-1].class_order_, classes[[0, 1, 3]])
    assert_array_equal(predict_windows(classifier, X)["severity"], classes[truth])
    assert classifier.score(X[1:], y[1:]) == 1
    assert classifier.score(X[:1], y[2:]) == 0
    regressor = on_windows(WindowRegressor(LinearRegression())).fit(X, y)
    assert_allclose(predict_windows(regressor, X)["severity"], truth, atol=1e-9)
    assert regressor.score(X, y) == pytest.approx(1)


def test_ungraded_time_and_a_grade_too_brief_for_a_window_are_left_out():
    y = [Annotations({"a": [(0, 4, 0), (4, 4.5, 2), (8, 12, 3)]}), Annotations({"a": []})]
    model = on_windows(WindowClassifier(DecisionTreeClassifier())).fit(X[:2], y)
    assert list(model.classes_) == [0, 3]
    assert model[-1].estimator_.tree_.n_node_samples[0] == 4


def test_grades_that_cannot_be_meant_are_explained():
    with pytest.raises(ValueError, match="two values at 4 s"):
        Annotations({"a": [(0, 5, 1), (4, 8, 2)]})
    with pytest.raises(ValueError, match="which its order"):
        Annotations({"a": [(0, 5, "bad")]}, order={"a": SCALE})
    with pytest.raises(ValueError, match="graded=True"):
        Annotations.from_samples({"a": [0, 2]}, FS)
    model = on_windows(WindowClassifier(DecisionTreeClassifier()))
    with pytest.raises(ValueError, match=r"Recording 1 has intervals .* without the grade"):
        model.fit(X[:2], [AS_NUMBERS[0], Annotations({"severity": [(0, 4)]})])
    both = [Annotations({"a": [(0, 4, 0), (4, 8, 3)], "b": [(0, 4)], "c": [(4, 8)]})]
    with pytest.raises(ValueError, match="task="):
        model.fit(X[:1], both)
    assert model.set_params(windowclassifier__task=["b", "c"]).fit(X[:1], both).score(X[:1], both)
    with pytest.raises(ValueError, match="order="):
        on_windows(WindowRegressor(LinearRegression())).fit(
            X[:1], [Annotations({"a": [(0, 4, "x")]})]
        )


def shifted(seconds):
    return [Recording(GRADES[0], FS, runs=[(0, seconds)])]


@pytest.mark.parametrize("shift", [0, 37.5, -500, 1.7e9])
def test_shifting_both_clocks_changes_nothing(shift):
    y = [Annotations({"a": [(shift + 4, shift + 8)]})]
    model = on_windows(WindowClassifier(DecisionTreeClassifier())).fit(shifted(shift), y)
    assert predict_windows(model, X[:1])["a"].tolist() == [0, 0, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("start", "spans"),
    [(0, [(4, 8), (40, 80)]), (0, [(4, 8), (1.7e9, 1.8e9)]), (100, [(4, 8), (104, 108)])],
)
@pytest.mark.parametrize("steps", [[], [Cropper(2, 10)]])
def test_annotations_on_another_clock_are_reported(start, spans, steps):
    model = on_windows(WindowClassifier(DecisionTreeClassifier()), *steps)
    with pytest.warns(UserWarning, match=f"Recording 0 covers {start} to {start + 12} s"):
        model.fit(shifted(start), [Annotations({"a": spans})])
    with pytest.warns(UserWarning, match="another clock"):
        model.score(shifted(start), [Annotations({"a": spans})])


@pytest.mark.parametrize(
    ("recording", "spans", "expected"),
    [
        (Recording(np.tile(GRADES[0], 20), FS), [(4, 8), (200, 240)], [0, 0, 1, 1, 0, 0]),
        (X[0], [(8, np.inf)], [0, 0, 0, 0, 1, 1]),
        (
            Recording(GRADES[0], FS, runs=[(0, 0), (115, 900)]),
            [(4, 8), (900, 901)],
            [0, 0, 1, 1, 0],
        ),
    ],
    ids=["cropped", "open end", "brief last run"],
)
def test_cropping_gaps_and_open_ends_are_no_other_clock(recording, spans, expected):
    model = on_windows(WindowClassifier(DecisionTreeClassifier()), Cropper(0, 12))
    model.fit([recording], [Annotations({"a": spans})])
    assert predict_windows(model, [recording])["a"].tolist() == expected


def frame_from(start, grades=GRADES[0]):
    return pd.DataFrame({"time": start + np.arange(len(grades)) / FS, "a": grades == 1})


@pytest.mark.parametrize(
    ("index", "first"),
    [
        (lambda time: time, 7),
        (lambda time: pd.to_timedelta(time, unit="s"), 7),
        (lambda time: pd.to_datetime(time, unit="s"), 0),
        (lambda time: time + 1.7e9, 0),
    ],
    ids=["seconds", "timedeltas", "datetimes", "unix"],
)
def test_labels_by_sample_follow_their_time_stamps_across_a_gap(index, first):
    frame = frame_from(7)
    frame["time"] = index(frame["time"] + 50 * (frame.index >= 20))
    for labels in (frame, frame.set_index("time"), {"a": frame.set_index("time")["a"]}):
        assert_allclose(Annotations.from_samples(labels, FS)["a"], [[first + 54, first + 58]])


@pytest.mark.parametrize("start", [0, 2, 3.3, 500])
@pytest.mark.parametrize("as_frames", [False, True])
def test_a_frames_own_column_stays_on_its_clock(start, as_frames):
    frames = [
        frame_from(start * k, grades) for k, grades in enumerate([*GRADES[::2], GRADES[0]], 1)
    ]
    y = [Annotations.from_samples({"a": frame["a"]}, FS) for frame in frames]
    noise = np.random.default_rng(0).normal(0, 0.01, (3, 120))
    rows = [frame[["time"]].assign(signal=frame["a"] + noise[k]) for k, frame in enumerate(frames)]
    rows = rows if as_frames else list(map(Recording.from_frame, rows))
    model = on_windows(WindowClassifier(DecisionTreeClassifier())).fit(rows, y)
    assert predict_windows(model, rows[:1])["a"].tolist() == [0, 0, 1, 1, 0, 0]
    assert model.score(rows, y) == window_scorer("accuracy")(model, rows, y) == 1
    with pytest.warns(UserWarning, match="Too few people have each label"):
        tested = evaluate(model, rows, y, range(3)).predictions
    assert_array_equal(tested["y_true"], np.concatenate([f["a"][:: 2 * FS] for f in frames]))


def test_labels_by_sample_that_miss_a_gap_are_reported():
    with_gap = Recording(GRADES[0], FS, runs=[(0, 0), (20, 5)])
    with pytest.warns(UserWarning, match="time column too"):
        on_windows(WindowClassifier(DecisionTreeClassifier())).fit([with_gap], AS_NUMBERS[:1])
