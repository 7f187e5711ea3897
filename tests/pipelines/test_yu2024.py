"""The published recipe of Yu's pipeline."""

import pickle
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import Recording
from sktremor.pipelines import yu2024


def test_the_network_gets_the_papers_examples():
    """Its 276, 79 and 114 people become 276, 237 and 228 examples, at 100 Hz and unscaled."""
    y = np.repeat(["PD", "HC", "DD"], [276, 79, 114])
    X = np.random.default_rng(0).normal(size=(len(y), 3, 16))
    model = yu2024(recipe="paper", preprocessed=True, fs=100, random_state=0)
    examples, labels = model[:-1].fit_resample(X, y)
    assert Counter(labels) == {"PD": 276, "HC": 237, "DD": 228}
    assert_array_equal([row.data for row in examples[: len(y)]], X)
    assert {row.fs for row in examples} == {100}


def test_it_trains_as_the_paper_does_and_can_be_saved():
    rng, y = np.random.default_rng(0), np.arange(30) % 3 == 0
    X = [Recording(rng.normal(size=(3, 100)), 100) for _ in y]
    model = yu2024(recipe="paper", random_state=0)
    network = model[-1]
    assert (network.learning_rate, network.dropout, network.dense_dropout) == (0.001, 0.2, 0.2)
    network.set_params(filters=(8, 8, 8), n_units=4, patience=2)
    model.fit(X, y)
    assert network.window_shape_ == (3, 50)
    assert len(network.history_) == network.best_epoch_ + 2 < network.max_epochs
    assert_allclose(pickle.loads(pickle.dumps(model)).predict_proba(X), model.predict_proba(X))


def test_an_unknown_recipe_is_refused():
    with pytest.raises(ValueError, match=r"recipe must be one of.*'paper'"):
        yu2024(recipe="published")
