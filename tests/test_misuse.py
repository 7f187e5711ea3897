"""Input that is easy to get wrong gives the right number, or an error that says what to do."""

import numpy as np
import pandas as pd
import pytest
from imblearn.over_sampling import RandomOverSampler
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import mean_squared_error, recall_score
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

from sktremor import (
    Annotations,
    ChannelSelector,
    FFTFeatures,
    Recording,
    RestTremorAssessor,
    SignalAugmenter,
    SignalScaler,
    VectorMagnitude,
    WindowClassifier,
    Windower,
    Windows,
    assess,
    predict_windows,
    window_scorer,
)
from sktremor.datasets import make_cohort
from sktremor.evaluation import EvolutionSearchCV, band_study, evaluate, recording_scorer

COHORT = make_cohort(8, duration=14, diagnoses=("PD", "HC"), random_state=0)
X, y, GROUPS, LABELS = COHORT.data, COHORT.target, COHORT.groups, COHORT.annotations
SIX = np.random.default_rng(0).normal(size=(3, 6, 100))


def windowed(estimator):
    spectrum = FFTFeatures(band=(0, 8), combine="power", log=True, pool=None)
    return make_pipeline(Windower(), spectrum, WindowClassifier(estimator))


def test_an_array_among_recordings_gets_no_made_up_rate():
    with pytest.raises(ValueError, match="Recording 1: a bare array has no sampling rate"):
        ChannelSelector().transform([X[0], X[1].data])
    assert ChannelSelector(fs=50).transform([X[0], X[1].data])[1].fs == 50


def test_unnamed_channels_go_in_threes():
    step = FFTFeatures(combine="power", fs=50)
    assert_allclose(
        step.transform(SIX), np.hstack([step.transform(sensor) for sensor in np.split(SIX, 2, 1)])
    )
    rows, _ = SignalAugmenter(max_warp=0, fs=50, random_state=0).fit_resample(SIX, [0, 0, 1])
    lengths = (
        np.linalg.norm(signal.reshape(2, 3, -1), axis=1) for signal in (rows[3].data, SIX[2])
    )
    assert_allclose(*lengths)
    assert not np.allclose(rows[3].data, SIX[2])


@pytest.mark.parametrize("step", [ChannelSelector([2, 0]), VectorMagnitude(), SignalScaler()])
def test_steps_on_single_samples_commute_with_the_windower(step):
    rows = [X[0], Recording(X[1].data, 50, runs=[(0, 0), (300, 60)])]
    step, cut = clone(step).fit(rows), Windower().transform(rows)
    by_hand = [Windows(windows.values, windows.start, windows.fs) for windows in cut]
    expected = Windower().transform(step.transform(rows))
    for result in (clone(step).fit_transform(cut), step.transform(by_hand)):
        for found, wanted in zip(result, expected, strict=True):
            assert_allclose(found.values, wanted.values)
            assert_array_equal(found.start, wanted.start)
            assert found.channels == wanted.channels


def test_windows_are_predicted_through_a_selector_after_the_windower():
    steps = [Windower(), ChannelSelector("acc_z")]
    first, second = (
        predict_windows(make_pipeline(*order, FFTFeatures(), GaussianNB()).fit(X, y), X[:2])
        for order in (steps, steps[::-1])
    )
    pd.testing.assert_frame_equal(first, second)


def test_a_scaler_inside_the_detector_leaves_amplitudes_in_physical_units():
    def amplitudes(*steps):
        detector = make_pipeline(
            *steps, WindowClassifier(DummyClassifier(strategy="constant", constant=1))
        )
        model = make_pipeline(Windower(), RestTremorAssessor(detector)).fit(X, LABELS)
        return predict_windows(model, X)["amplitude_db"]

    assert amplitudes().notna().all()
    assert_allclose(amplitudes(SignalScaler()), amplitudes())


@pytest.mark.parametrize("channels", [[True, False, True], np.ones(3, bool), slice(2), {"acc_x"}])
def test_a_mask_is_not_taken_for_indices(channels):
    with pytest.raises(ValueError, match="a name or an index"):
        ChannelSelector(channels).transform(X)


def test_constructors_keep_order_and_their_own_values():
    with pytest.raises(TypeError, match="no order"):
        Recording(X[0].data, 50, {"acc_x", "acc_y", "acc_z"})
    assert Recording(X[0].data, 50, notes="cut").notes == ("cut",)
    values = np.zeros((1, 3, 10))
    windows = Windows(values, [0], 50)
    values += 1
    assert not windows.values.any()


def test_annotations_take_timedeltas_and_refuse_clock_times():
    spans, expected = np.array([[500, 5000]], "timedelta64[ms]"), Annotations({"a": [(0.5, 5)]})
    assert Annotations({"a": spans}) == expected
    frame = pd.DataFrame(spans, columns=["start", "end"]).assign(label="a")
    assert Annotations.from_frame(frame, tasks="a") == expected
    with pytest.raises(ValueError, match="clock times"):
        Annotations({"a": np.datetime64("2024-01-01") + spans})
    with pytest.raises(ValueError, match="other than"):
        Annotations({"start": [(0, 1)]})


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (np.nan, "missing"),
        (None, "missing"),
        ({"tremor": []}, "not one value"),
        ([0, 1], "not one value"),
    ],
)
def test_a_bad_label_is_named(last, message):
    labels, model = [*y[:-1], last], windowed(GaussianNB())
    for run in (model.fit, SignalAugmenter().fit, lambda *data: evaluate(model, *data, GROUPS)):
        with pytest.raises(ValueError, match=f"y is {message} for recording 15"):
            run(X, labels)


@pytest.mark.parametrize("names", [(1, 2), ("a", "b")])
def test_settings_by_class_follow_the_labels(names):
    labels, first = np.where(y == "PD", *names), names[0]
    heavy, prior = {first: 1e3}, LogisticRegression(C=1e-9)
    for estimator in (
        clone(prior).set_params(class_weight=heavy),
        GridSearchCV(prior, {"class_weight": [heavy]}, cv=2),
        make_sampling_pipeline(RandomOverSampler(sampling_strategy={first: 999}), prior),
    ):
        assert (
            windowed(estimator).fit(X, labels, windowclassifier__groups=GROUPS).predict(X) == first
        ).all()


def test_wrong_kinds_of_thing_are_explained():
    with pytest.raises(ValueError, match="WindowRegressor"):
        windowed(LinearRegression()).fit(X, y)
    with pytest.raises(TypeError, match="needs a table"):
        make_pipeline(Windower(), FFTFeatures(pool=None), GaussianNB()).fit(X, y)
    for run in (assess, Windower().fit):
        with pytest.raises(TypeError, match=r"its \.data"):
            run(COHORT)


def test_evaluate_takes_our_scorers_as_cross_validate_does():
    model, cv = windowed(GaussianNB()), GroupKFold(3)
    by_task = {task: window_scorer("accuracy", task) for task in ("rest", "tremor")}
    by_class = {name: recording_scorer("recall", pos_label=name) for name in ("HC", "PD")}
    windows = {"accuracy": window_scorer("accuracy")}
    for labels, scoring in ((LABELS, by_task), (y, by_class), (y, windows)):
        folds = evaluate(model, X, labels, GROUPS, cv, scoring=scoring, n_resamples=0).folds
        expected = cross_validate(model, X, labels, groups=GROUPS, cv=cv, scoring=scoring)
        for name in scoring:
            assert_allclose(folds[name], expected[f"test_{name}"])
    assert "task 'rest'" in repr(evaluate(model, X, LABELS, GROUPS, cv, scoring=by_task["rest"]))
    with pytest.raises(ValueError, match="one level"):
        evaluate(model, X, y, GROUPS, scoring=windows, level="subject")


@pytest.mark.parametrize("pos_label", [None, 1, 4])
def test_named_scorers_take_the_positive_class_that_the_result_names(pos_label):
    labels = np.tile([1, 1, 1, 4], 6)
    table = np.random.default_rng(0).normal(labels, 3)[:, None]
    options = {"scoring": {"recall", "neg_mean_squared_error"}, "pos_label": pos_label}
    result = evaluate(GaussianNB(), table, labels, range(24), n_resamples=0, **options)
    predicted = result.predictions["y_pred"]
    recall = recall_score(labels, predicted, pos_label=pos_label or 4)
    assert_allclose(result.scores["score"], [-mean_squared_error(labels, predicted), recall])


def test_evaluate_refuses_folds_that_cannot_work():
    model = make_pipeline(Windower(), FFTFeatures(), GaussianNB())
    with pytest.raises(ValueError, match=r"tests \[sim001\] would train on one class, 'HC'"):
        evaluate(model, X[:4], y[:4], GROUPS[:4])
    with pytest.raises(ValueError, match="groups names 8"):
        evaluate(model, X, y, GROUPS, cv=10)


def test_a_grid_may_swap_in_a_step_that_takes_no_groups():
    grid = [{}, {"windowclassifier": [GaussianNB()], "fftfeatures__pool": ["mean"]}]
    options = {"cv": 2, "error_score": "raise"}
    search = EvolutionSearchCV(windowed(GaussianNB()), grid, **options).fit(X, y, groups=GROUPS)
    assert np.isfinite(search.cv_results_["mean_test_score"]).sum() == 2
    search = GridSearchCV(windowed(GaussianNB()), grid, **options)
    assert len(evaluate(search, X, y, GROUPS, cv=4).predictions) == len(X)


def test_a_band_study_takes_bare_arrays_and_a_positive_class():
    stack = np.stack([recording.data[:, :700] for recording in X])
    model = make_pipeline(Windower(fs=50), FFTFeatures(), GaussianNB())
    study = band_study(model, stack, y, GROUPS, 2, bands=[None], pos_label="HC")
    expected = evaluate(model, stack, y, GROUPS, 2, pos_label="HC").scores
    assert_allclose(study, expected)


@pytest.mark.filterwarnings("error")
def test_assess_warns_of_data_that_look_to_be_in_g():
    in_g = X[0].data / 9.80665
    with pytest.warns(UserWarning, match="Recording 0: .*units='g'"):
        assert "units='g'" in assess(in_g, fs=50).loc[0, "notes"]
    assert not assess(in_g, fs=50, units="g").loc[0, "notes"]
    notes = assess(X + make_cohort(6, gravity=False, random_state=0).data)["notes"]
    assert not notes.str.contains("Gravity measures|gravity comes out").any()
