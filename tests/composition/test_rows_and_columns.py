"""Rows, columns and covariates stay with their recordings through stock tools."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from imblearn.over_sampling import RandomOverSampler
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier

from sktremor import (
    Annotations,
    BandpassFilter,
    ChannelSelector,
    Recording,
    WindowClassifier,
    Windower,
    WindowRegressor,
    predict_windows,
)
from sktremor.features import FunctionFeatures

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
N = 12
# Each channel is constant, so that its mean is known in every window.
LEVELS, AGE = RNG.normal(size=(N, 3)), RNG.uniform(50, 80, N)
X = [Recording(np.tile(row[:, None], 100 * (2 + i % 3)), 50) for i, row in enumerate(LEVELS)]
FRAME = pd.DataFrame({"recording": X, "age": AGE, "sex": ["F", "M"] * (N // 2)})
SCORE = 3 * LEVELS[:, 1] + 0.1 * AGE


def means(pool):
    return FunctionFeatures(np.mean, kw_args={"axis": -1}, pool=pool)


def joined(pool, column="recording", features=None):
    signal = make_pipeline(ChannelSelector("acc"), Windower(2, 0), features or means(pool))
    parts = [("signal", signal, column), ("age", "passthrough", ["age"])]
    return ColumnTransformer(parts, verbose_feature_names_out=False)


@pytest.mark.parametrize("container", ["default", "pandas"])
@pytest.mark.parametrize("column", ["recording", ["recording"]])
@pytest.mark.parametrize("seed", range(3))
def test_covariates_stay_with_their_recording_in_any_order_of_rows(container, column, seed):
    rows = np.random.default_rng(seed).permutation(N)[: N - seed]
    joiner = joined("mean", column).set_output(transform=container)
    assert_allclose(joiner.fit_transform(FRAME.iloc[rows]), np.c_[LEVELS, AGE][rows])
    assert list(joiner.get_feature_names_out()) == [*(f"acc_{a}_mean" for a in "xyz"), "age"]

    model = make_pipeline(joined(None, column), WindowRegressor(LinearRegression()))
    model.set_output(transform=container).fit(FRAME.iloc[rows], SCORE[rows])
    assert_allclose(model[-1].estimator_.coef_, [0, 3, 0, 0.1], atol=1e-9)
    last = "age" if container == "pandas" else "covariate_0"
    assert list(model[-1].estimator_.feature_names_in_[-2:]) == ["acc_z_mean", last]
    assert_allclose(model.predict(FRAME), SCORE)


@pytest.mark.parametrize("container", ["default", "pandas"])
@pytest.mark.parametrize("pool", ["mean", None])
def test_windows_are_predicted_beside_covariates(pool, container):
    final = LinearRegression() if pool else WindowRegressor(LinearRegression())
    model = make_pipeline(joined(pool), final).set_output(transform=container)
    assert_allclose(cross_val_predict(model, FRAME, SCORE, cv=2), SCORE)
    table = predict_windows(model.fit(FRAME, SCORE), FRAME.iloc[::-1])
    assert len(table) == sum(row.duration // 2 for row in X)
    assert_allclose(table["target"], SCORE[::-1][table["recording"]])


def test_a_union_of_windows_never_meets_the_covariates_of_another_row():
    joiner = joined(None, features=make_union(means(None), means(None)))
    model = make_pipeline(joiner, WindowRegressor(LinearRegression()))
    assert_allclose(model.fit(FRAME[::-1], SCORE[::-1]).predict(FRAME), SCORE)
    model.set_output(transform="pandas")
    assert_allclose(model.fit(FRAME[::-1], SCORE[::-1]).predict(FRAME), SCORE)
    for _, features in joiner.transformers[0][1][-1].transformer_list:
        features.set_output(transform="default")  # the union then makes an index of its own
    with pytest.raises(ValueError, match="its own entry"):
        model.fit(FRAME[::-1], SCORE[::-1])


def test_a_sampler_may_repeat_rows_of_windows_and_covariates():
    final, y = WindowClassifier(DecisionTreeClassifier()), np.sort(AGE)[2] < AGE
    model = make_sampling_pipeline(joined(None), RandomOverSampler(random_state=0), final)
    model.set_output(transform="pandas").fit(FRAME[::-1], y[::-1])
    assert_array_equal(model.predict(FRAME), y)


def test_a_saved_table_with_whole_windows_in_one_cell_is_read():
    windows = means(None).transform(Windower(2).transform(X))
    table = np.full((N, 6), None)
    table[:, 0] = table[:, 3] = np.fromiter(windows, dtype=object)
    model = WindowRegressor(LinearRegression()).fit(table, LEVELS[:, 1])
    assert_allclose(model.estimator_.coef_, [0, 0.5, 0] * 2, atol=1e-9)


def test_text_and_missing_covariates():
    signal = (make_pipeline(Windower(2), means(None)), "recording")
    final = WindowClassifier(make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression()))
    frame = FRAME.assign(age=FRAME["age"].mask(FRAME.index == 3))
    encoded = make_column_transformer(signal, (OneHotEncoder(), ["sex"]), remainder="passthrough")
    assert make_pipeline(encoded, final).fit(frame, frame["sex"]).score(frame, frame["sex"]) == 1
    raw = make_column_transformer(signal, remainder="passthrough")
    with pytest.raises(ValueError, match="holds 'F', which is no number"):
        make_pipeline(raw, final).fit(frame, frame["sex"])


def test_a_step_for_recordings_says_what_to_do_with_covariates():
    with pytest.raises(TypeError, match=r"Pass X\['recording'\].*ColumnTransformer"):
        Windower().fit(FRAME)


@pytest.mark.parametrize("columns", [[1], [2, 0], [0, 1, 2], [1, 1]])
def test_picking_columns_of_windows_picks_features(columns):
    windows = means(None).transform(Windower(2).transform(X))
    picker = make_column_transformer(("passthrough", columns))
    model = make_pipeline(picker, WindowRegressor(LinearRegression())).fit(windows, SCORE)
    assert model[-1].window_features_ == tuple(f"acc_{'xyz'[k]}_mean" for k in columns)
    weights = [len(row) for row in windows]
    plain = LinearRegression().fit(LEVELS[:, columns], SCORE, weights)
    assert_allclose(model.predict(windows), plain.predict(LEVELS[:, columns]))


def test_columns_of_signal_are_not_picked():
    picker = make_column_transformer(("passthrough", [1]))
    with pytest.raises(ValueError, match="ChannelSelector"):
        make_pipeline(Windower(2), picker, means("mean")).fit(X)


def test_permuting_a_feature_of_windows_equals_permuting_it_in_a_table():
    windows, y = means(None).transform(Windower(2).transform(X)), LEVELS @ [0, 3, 1]
    model, plain = WindowRegressor(LinearRegression()), LinearRegression().fit(LEVELS, y)
    found = permutation_importance(model.fit(windows, y), windows, y, random_state=0)
    expected = permutation_importance(plain, LEVELS, y, random_state=0)
    assert_allclose(found.importances, expected.importances, atol=1e-9)


def test_features_of_different_windows_are_not_joined():
    union = make_union(*(make_pipeline(Windower(length), means(None)) for length in (1, 2)))
    with pytest.raises(ValueError, match="same windows"):
        make_pipeline(union, WindowRegressor(LinearRegression())).fit(X, SCORE)


SIGNAL = pd.DataFrame(RNG.normal(size=(300, 3)), columns=["acc_x", "acc_y", "acc_z"])


@pytest.mark.parametrize("name", ["label", "Class", "subject_id", "updrsScore", "tremor_severity"])
def test_a_column_named_as_a_label_stays_out_of_the_signal(name):
    with pytest.warns(UserWarning, match=f"'{name}'.* left out"):
        recording = Recording.from_frame(SIGNAL.assign(**{name: 1}), fs=50)
    assert recording.channels == tuple(SIGNAL.columns)


@pytest.mark.parametrize("values", [3, np.arange(300) // 100, np.arange(300) + 9000])
def test_a_column_that_looks_like_labels_is_reported(values):
    with pytest.warns(UserWarning, match="'y'.* hardly change"):
        assert "y" in Recording.from_frame(SIGNAL.assign(y=values), fs=50).channels


def test_other_signals_and_flat_axes_are_taken_in_silence():
    frame = pd.DataFrame({"ax": SIGNAL["acc_x"], "ay": 0.0, "az": 9.81, "emg": SIGNAL["acc_y"]})
    assert Recording.from_frame(frame, fs=50).channels == ("ax", "ay", "az", "emg")


def test_polars_goes_wherever_pandas_does():
    frame = SIGNAL.assign(time=pd.date_range("2024-01-01", periods=300, freq="20ms"))
    polars, step = pl.from_pandas(frame), BandpassFilter()
    (expected,) = step.transform([frame])
    for found in step.transform([polars, polars.lazy()]):
        assert_array_equal(found.data, expected.data)
        assert (found.fs, found.start_time) == (expected.fs, expected.start_time)
    with pytest.raises(TypeError, match="in a list"):
        step.transform(polars)
    with pytest.raises(TypeError, match="from_frame"):
        Recording(polars, 50)
    intervals = pl.DataFrame({"start": [1.0], "end": [2.0], "label": ["rest"]})
    samples = pl.DataFrame({"rest": [0, 1, 0]})
    assert Annotations.from_frame(intervals) == Annotations.from_samples(samples, fs=1)


@pytest.mark.parametrize("container", ["default", "polars"])
@pytest.mark.parametrize("pool", ["mean", None])
def test_covariates_in_a_polars_frame(pool, container):
    frame = pl.DataFrame({"recording": pl.Series(X, dtype=pl.Object), "age": AGE})
    final = LinearRegression() if pool else WindowRegressor(LinearRegression())
    model = make_pipeline(joined(pool), final).set_output(transform=container)
    assert_allclose(clone(model).fit(frame, pl.Series(SCORE)).predict(frame), SCORE)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_one_table_of_axes_is_not_silently_many_recordings(library):
    with pytest.warns(UserWarning, match=r"300 recordings of 3 samples.*pass \[X\]"):
        ChannelSelector().fit(library(SIGNAL.set_axis(list("xyz"), axis=1)))
    with pytest.raises(TypeError, match="load_table"):
        Windower().fit(SIGNAL.groupby(np.arange(300) // 100))
