"""What the five networks share, and the shape of each."""

import pickle
import pickletools
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import torch
from joblib import cpu_count
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.utils.parallel import Parallel, delayed

from sktremor import FFTFeatures, Recording, Windower, Windows, predict_windows
from sktremor.models import (
    SkorchCALSTMFCN,
    SkorchCNN,
    SkorchLSTMRegressor,
    SkorchMultitaskCNN,
    SkorchSpectralCNN,
)

QUICK = {"n_units": 8, "max_epochs": 2, "random_state": 0}
SMALL = [
    SkorchCNN(filters=(4, 4), **QUICK),
    SkorchMultitaskCNN(filters=(4, 4), **QUICK),
    SkorchSpectralCNN(filters=(4, 4), dropout=0.1, **QUICK),
    SkorchCALSTMFCN(filters=(4, 4, 4), **QUICK),
    SkorchLSTMRegressor(**QUICK),
]


@pytest.fixture(params=SMALL, ids=lambda network: type(network).__name__)
def network(request):
    return clone(request.param)


@pytest.fixture
def data():
    return np.random.default_rng(0).normal(size=(30, 12)), np.arange(30) % 2


def outputs(network, X):
    return getattr(network, "predict_proba", network.predict)(X)


def sequences(rng, lengths, n_features=2):
    values = [rng.normal(size=(length, n_features)) for length in lengths]
    return [Windows(rows, np.arange(len(rows)), 50, length=1) for rows in values]


@pytest.mark.parametrize(
    ("network", "shape", "n_tasks", "count"),
    [
        (SkorchCNN(), (3, 128), 1, 120_221),
        (SkorchMultitaskCNN(), (3, 128), 2, 183_802),
        (SkorchMultitaskCNN(), (64,), 2, 136_794),
        # Two convolutions, then 13 of the 50 bins from each of 3 channels, then the output.
        (SkorchSpectralCNN(), (3, 50), 1, 192 + 5152 + (32 * 3 * 13 + 1) * 64 + 65),
    ],
)
def test_defaults_have_the_papers_parameter_counts(network, shape, n_tasks, count):
    y = np.tile(np.arange(6)[:, None] % 2, n_tasks).squeeze()
    network.set_params(max_epochs=1).fit(np.ones((6, *shape)), y)
    trainable = [layer.numel() for layer in network.module_.parameters() if layer.requires_grad]
    assert network.n_parameters_ == sum(trainable) == count


def test_attention_is_a_switch_and_classes_are_inferred():
    X, y = np.random.default_rng(0).normal(size=(9, 6, 20)), ["HC", "PD", "DD"] * 3
    on, off = (SkorchCALSTMFCN(attention=flag, max_epochs=1).fit(X, y) for flag in (True, False))
    assert on.n_parameters_ - off.n_parameters_ == (128 * 8 + 8) + (8 * 128 + 128)
    assert on.classes_.tolist() == ["DD", "HC", "PD"]
    assert_allclose(on.predict_proba(X).sum(axis=1), 1)
    before = on.predict_proba(X)
    on.module_.attention = None
    assert not np.allclose(on.predict_proba(X), before)


def test_cnn_equals_a_plain_one_dimensional_version():
    X, y = np.random.default_rng(0).normal(2, 3, size=(12, 3, 31)), np.arange(12) % 2
    fitted = clone(SMALL[0]).set_params(validation_fraction=None).fit(X, y)
    w1, b1, w2, b2, w3, b3, w4, b4 = (p.detach().double() for p in fitted.module_.parameters())
    f = torch.nn.functional
    x = torch.tensor((X - X.mean(axis=(0, 2))[:, None]) / X.std(axis=(0, 2))[:, None])
    x = f.max_pool1d(f.conv1d(x, w1[:, :, 0], b1, padding=4).relu(), 2)
    x = f.conv1d(x, w2[:, :, 0], b2, padding=4).relu().mean(dim=-1)
    expected = f.linear(f.linear(x, w3, b3).relu(), w4, b4).sigmoid()[:, 0]
    assert_allclose(fitted.predict_proba(X)[:, 1], expected, atol=1e-6)


def test_spectra_are_unflattened_by_channel():
    rng = np.random.default_rng(0)
    windows = Windower(1.0).transform([Recording(rng.normal(size=(3, 60)), 20) for _ in range(6)])
    spectra = FFTFeatures(pool=None).transform(windows)
    fitted = clone(SMALL[0]).fit(spectra, [0, 1] * 3)
    assert next(fitted.module_.parameters()).shape[1] == 3


def test_float64_and_float32_agree_and_input_is_untouched(network, data):
    X, y = data
    X.flags.writeable = False
    single = clone(network).fit(X.astype(np.float32), y)
    assert_allclose(outputs(network.fit(X, y), X), outputs(single, X), atol=1e-4)


def test_units_of_the_input_do_not_matter(network, data):
    X, y = data
    rescaled = clone(network).fit(1024 * X + 512, y)
    assert_allclose(outputs(network.fit(X, y), X), outputs(rescaled, 1024 * X + 512), atol=1e-3)


def test_flat_input_gives_finite_output(network, data):
    flat = np.full_like(data[0], 9.81)
    assert np.isfinite(outputs(network.fit(flat, data[1]), flat)).all()


def test_repeatable_in_threads_without_touching_global_generators(network, data):
    def states():
        legacy = np.random.get_state()  # noqa: NPY002
        return pickle.dumps((torch.get_rng_state().tolist(), legacy, random.getstate()))

    def run(seed):
        return outputs(clone(network).set_params(random_state=seed).fit(*data), data[0])

    alone, before = run(0), states()
    with ThreadPoolExecutor(2) as pool:
        same, other = pool.map(run, [0, 1])
    assert states() == before
    assert_array_equal(alone, same)
    assert not np.allclose(alone, other)


def test_predictions_do_not_depend_on_their_neighbours(network, data):
    X = np.random.default_rng(1).normal(size=(150, 12))
    together = outputs(network.fit(*data), X)
    assert_allclose(outputs(network, X[::-1])[::-1], together, atol=1e-7)
    assert_allclose(outputs(network, X[70:71]), together[70:71], atol=1e-7)


def test_pickle_holds_plain_weights_and_keeps_classes(network, data):
    X, y = data
    network.fit(X, y if isinstance(network, SkorchLSTMRegressor) else np.array(["a", "b"])[y])
    network.set_params(n_units=99)
    saved = pickle.dumps(network)
    words = [word for _, word, _ in pickletools.genops(saved) if isinstance(word, str)]
    assert not [word for word in words if word.startswith(("torch", "skorch", "pandas"))]
    loaded = pickle.loads(saved)
    assert_array_equal(outputs(loaded, X), outputs(network, X))
    assert_array_equal(loaded.predict(X), network.predict(X))
    assert isinstance(loaded.module_, torch.nn.Module)
    pd.testing.assert_frame_equal(loaded.history_, network.history_)


def test_history_and_progress(network, data, capsys):
    network.fit(*data)
    assert network.history_.columns.tolist() == ["epoch", "train_loss", "valid_loss"]
    assert network.history_["epoch"].tolist() == [1, 2]
    assert capsys.readouterr() == ("", "")
    network.set_params(verbose=True).fit(*data)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    "params",
    [
        {"max_epochs": 0},
        {"batch_size": 2.5},
        {"dropout": 1},
        {"patience": -1},
        {"validation_fraction": 0},
        {"learning_rate": "fast"},
        {"device": "abacus"},
    ],
    ids=str,
)
def test_bad_parameters_are_named_and_leave_it_unfitted(params, data):
    network = clone(SMALL[0]).fit(*data)
    with pytest.raises(ValueError, match=next(iter(params))):
        network.set_params(**params).fit(*data)
    with pytest.raises(NotFittedError):
        network.predict(data[0])


def test_two_jobs_match_one_and_share_the_cores(data, monkeypatch):
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    serial = cross_val_score(SMALL[0], *data, cv=2, scoring="neg_log_loss")
    parallel = cross_val_score(SMALL[0], *data, cv=2, scoring="neg_log_loss", n_jobs=2)
    assert_allclose(parallel, serial, atol=1e-5)

    def count_threads():
        clone(SMALL[0]).fit(*data)
        return torch.get_num_threads()

    threads = Parallel(n_jobs=2)(delayed(count_threads)() for _ in range(2))
    assert max(threads) <= max(1, cpu_count() // 2)


def test_lstm_learns_from_sequences_of_unequal_length():
    rng = np.random.default_rng(0)
    noise, levels = sequences(rng, rng.integers(4, 15, 80)), rng.normal(size=80)
    X = [
        Windows(row.values + np.array([level, 0]), row.start, 50, length=1)
        for row, level in zip(noise, levels, strict=True)
    ]
    y = 100 + 20 * levels
    network = SkorchLSTMRegressor(n_units=16, n_layers=1, learning_rate=0.01, max_epochs=12)
    assert network.set_params(random_state=0).fit(X[:60], y[:60]).score(X[60:], y[60:]) > 0.6
    table = predict_windows(network, X[60:])
    assert len(table) == sum(map(len, X[60:]))
    assert_array_equal(table.groupby("recording")["target"].last(), network.predict(X[60:]))


def test_lstm_padding_does_not_reach_the_estimate():
    X = sequences(np.random.default_rng(0), [2, 9, 5, 3, 7])
    module = clone(SMALL[-1]).fit(X, np.arange(5.0)).module_
    each = [torch.tensor(row.values, dtype=torch.float32) for row in X]
    padded = torch.nn.utils.rnn.pad_sequence(each, batch_first=True)
    with torch.no_grad():
        together = module(padded, torch.tensor([len(row) for row in X]))[:, 0]
        assert_allclose(together, [module(sequence[None])[0, -1] for sequence in each], atol=1e-6)


def test_lstm_refuses_signal():
    with pytest.raises(ValueError, match="needs windows of features"):
        SkorchLSTMRegressor().fit(np.ones((4, 3, 50)), np.arange(4.0))
