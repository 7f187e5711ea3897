"""Windows of features that came from a frame's column stay with their own rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline, make_union

from sktremor import FFTFeatures, Recording, TremorFeatures, Windower
from sktremor.core import as_rows

SIGNALS = np.random.default_rng(0).normal(size=(5, 3, 300))
RECORDINGS = [Recording(signal, 50) for signal in SIGNALS]


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("index", [[3, 1, 4, 0, 2], [7, 9, 2, 30, 5], list("abcde")])
def test_a_union_of_windows_keeps_each_rows_covariates(index, output):
    frame = pd.DataFrame({"recording": RECORDINGS, "age": np.arange(60.0, 65)}, index=index)
    sets = TremorFeatures(pool=None), FFTFeatures(band=(3, 6), pool=None)
    signal = make_pipeline(Windower(), make_union(*sets))
    both = ColumnTransformer([("age", "passthrough", ["age"]), ("signal", signal, "recording")])
    joined = as_rows(both.set_output(transform=output).fit_transform(frame))
    for row, windows in enumerate(Windower().transform(RECORDINGS)):
        expected = np.hstack([feature_set.transform([windows])[0].values for feature_set in sets])
        assert_allclose(joined[row].values[:, 0], 60 + row)
        assert_allclose(joined[row].values[:, 1:], expected)


@pytest.mark.parametrize("container", [list, pd.Series])
def test_columns_of_windows_can_be_picked(container):
    features = make_pipeline(Windower(), TremorFeatures(pool=None))
    windows = features.fit_transform(container(RECORDINGS))
    picked = as_rows(ColumnTransformer([("two", "passthrough", [2, 0])]).fit_transform(windows))
    for part, whole in zip(picked, windows, strict=True):
        assert_allclose(part.values, whole.values[:, [2, 0]])
