import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktremor import Windower
from sktremor.features import FeatureStep, FunctionFeatures

DATA = np.random.default_rng(0).normal(size=(2, 3, 400))
WINDOWS = Windower(2, 0, fs=50).transform(DATA)
CUT = DATA.reshape(2, 3, 4, 100)


def spread(windows):
    return windows.std(axis=-1)


def quartiles(windows):
    return np.moveaxis(np.percentile(windows, [25, 75], axis=-1), 0, -1)


def by_name(windows, fs, channels):
    return {"area": windows.sum(axis=-1) / fs, "top": windows[:, channels.index("acc_y")].max(-1)}


@pytest.mark.parametrize(
    ("func", "first_and_last", "expected"),
    [
        (spread, ["acc_x_spread", "acc_z_spread"], CUT.std(-1).mean(-1)),
        (lambda w: w.max(axis=(1, 2)), ["feature"] * 2, CUT.max((1, 3)).mean(-1)[:, None]),
        (quartiles, ["acc_x_quartiles_0", "acc_z_quartiles_1"], quartiles(CUT).mean(2)),
        (by_name, ["acc_x_area", "top"], np.c_[DATA.sum(-1) / 200, CUT[:, 1].max(-1).mean(-1)]),
    ],
)
def test_values_and_names(func, first_and_last, expected):
    table = FunctionFeatures(func).set_output(transform="pandas").fit_transform(WINDOWS)
    assert_allclose(table, expected.reshape(2, -1))
    assert list(table.columns[[0, -1]]) == first_and_last


def test_names_and_arguments_of_your_own():
    step = FunctionFeatures(np.ptp, names=list("abc"), kw_args={"axis": -1}, pool=None)
    _, second = step.transform(WINDOWS)
    assert second.feature_names == ("a", "b", "c")
    assert_allclose(second.values, np.ptp(CUT[1], axis=-1).T)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (FunctionFeatures(np.std), "axis=-1"),
        (FunctionFeatures(lambda w: w.std(axis=0)), "keep the first axis"),
        (FunctionFeatures(lambda w: (w - w.mean()).max(axis=-1)), "alone than among others"),
        (FunctionFeatures(spread, names=["a", "b"]), "gives 3 features"),
        (FunctionFeatures("std"), "must be a function"),
    ],
)
def test_functions_that_cannot_be_feature_sets(step, message):
    with pytest.raises(ValueError, match=message):
        step.fit(WINDOWS)


@pytest.mark.parametrize("compute", [spread, lambda w: spread(w)[:1, :2], lambda w: w[..., :2]])
def test_a_subclass_must_compute_what_it_names(compute):
    class Mine(FeatureStep):
        def _names(self, channels, fs, n_samples):
            return ["a", "b"]

        def _compute(self, values, fs, channels):
            return compute(values)

    with pytest.raises(ValueError, match="Mine names 2 features"):
        Mine().transform(WINDOWS)
