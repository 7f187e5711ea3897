"""What ``WindowsList`` counts on in numpy, scikit-learn and the garbage collector."""

import gc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline, make_union

from sktremor import FFTFeatures, Recording, Windower
from sktremor.core import as_rows

X = [Recording(data, 50) for data in np.random.default_rng(0).normal(size=(40, 3, 400))]


def spectra(band=None):
    return make_pipeline(Windower(), FFTFeatures(band=band, pool=None))


def test_numpy_sees_a_cell_for_each_feature():
    rows = spectra().transform(X)
    assert np.asarray(rows).shape == (40, 192)
    assert as_rows(np.asarray(rows)) == rows


def test_stock_tools_put_the_cells_side_by_side():
    low, high = (spectra(band).transform(X)[5].values for band in ((1, 4), (4, 9)))
    union = make_union(spectra((1, 4)), spectra((4, 9)))
    assert_array_equal(as_rows(union.fit_transform(X))[5].values, np.hstack([low, high]))
    joiner = make_column_transformer((spectra((1, 4)), "recording"), remainder="passthrough")
    table = joiner.fit_transform(pd.DataFrame({"recording": X, "age": np.arange(40)}))
    assert_array_equal(as_rows(table)[5].values, np.c_[low, np.full(len(low), 5)])


def test_a_stock_classifier_asks_for_numbers_and_is_told_what_to_do():
    with pytest.raises(TypeError, match="Pool the features"):
        GaussianNB().fit(spectra().transform(X), np.arange(40) % 2)


def test_the_collector_would_go_over_the_cells_but_is_held_off():
    rows, rounds = spectra().transform(X), []
    gc.callbacks.append(lambda phase, info: rounds.append(phase == "start"))
    try:
        cells = np.asarray(rows)
        n_held_off = sum(rounds)
        copies = [type(cell)() for cell in cells.flat]
    finally:
        gc.callbacks.pop()
    assert gc.isenabled()
    assert gc.is_tracked(copies[0])
    assert n_held_off < sum(rounds) - n_held_off
