"""Labels, weights, the held-out split and early stopping."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import make_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import GroupKFold, cross_validate
from skorch.callbacks import EpochScoring
from torch import nn

from sktremor import Annotations, Recording, Windower, Windows, predict_windows
from sktremor.datasets import load_folder
from sktremor.models import SkorchClassifier, SkorchCNN, SkorchLSTMRegressor, SkorchMultitaskCNN
from sktremor.models._networks import _base, _examples, _training
from sktremor.preprocessing import SignalAugmenter

SMALL = {"filters": (4, 4), "n_units": 8, "max_epochs": 2, "random_state": 0}


@pytest.fixture
def splits(monkeypatch):
    """Collect the training and held-out examples of each fit."""
    seen = []

    def spy(trainer, train, valid, *args):
        seen.append((train, valid))
        return _training.run_epochs(trainer, train, valid, *args)

    monkeypatch.setattr(_base, "run_epochs", spy)
    return seen


def noise(n_recordings, n_windows=4):
    values = np.random.default_rng(0).normal(size=(n_recordings, n_windows, 6))
    return [Windows(rows, np.arange(n_windows), 50, length=1) for rows in values]


@pytest.mark.parametrize("by_subject", [True, False])
def test_whole_subjects_or_recordings_are_held_out(splits, by_subject):
    groups = np.arange(30) % 10 if by_subject else None
    SkorchCNN(**SMALL).fit(noise(30), np.arange(30) % 2, groups=groups)
    unit = np.repeat(groups if by_subject else np.arange(30), 4)
    ((train, valid),) = splits
    assert (len(train), len(valid)) == (96, 24)
    assert not set(unit[train.rows]) & set(unit[valid.rows])
    assert valid.targets.float().mean() == 0.5


def test_lstm_holds_out_whole_subjects(splits):
    groups = np.arange(30) % 10
    SkorchLSTMRegressor(n_units=4, max_epochs=1).fit(noise(30), np.arange(30.0), groups=groups)
    ((train, valid),) = splits
    assert len(valid) == 6
    assert not set(groups[train.rows]) & set(groups[valid.rows])


def test_metadata_routing_brings_the_groups(splits):
    groups = np.repeat(np.arange(10), 3)
    with config_context(enable_metadata_routing=True):
        network, cv = SkorchCNN(**SMALL), GroupKFold(2)
        cross_validate(network, noise(30, 1), np.arange(30) % 2, cv=cv, params={"groups": groups})
    assert [len(set(valid.rows.numpy() // 3)) for _, valid in splits] == [1, 1]


def test_nothing_is_split_off_unless_asked(splits):
    network = SkorchCNN(**SMALL, validation_fraction=None).fit(noise(10), np.arange(10) % 2)
    ((train, valid),) = splits
    assert (len(train), valid, network.best_epoch_) == (40, None, 2)
    assert network.history_["valid_loss"].isna().all()


def test_too_few_subjects_warn_and_all_train(splits):
    with pytest.warns(UserWarning, match="Too few subjects"):
        SkorchCNN(**SMALL).fit(noise(4), [0, 0, 1, 1], groups=["a", "a", "b", "b"])
    assert len(splits[0][0]) == 16


@pytest.mark.parametrize("seed", range(20))
def test_split_keeps_every_class_in_training(seed):
    rng = np.random.RandomState(seed)
    groups, codes = rng.randint(12, size=40), rng.choice([-1, 0, 0, 0, 0, 1, 2], size=(40, 2))
    kept, held = _examples.hold_out(groups, codes, np.zeros(40, dtype=bool), 0.8, rng)
    assert len(held)
    assert not set(groups[kept]) & set(groups[held])
    assert_array_equal(np.union1d(kept, held), np.flatnonzero(codes.max(axis=1) >= 0))
    for column in codes.T:
        assert set(column[kept]) - {-1} == set(column) - {-1}


@pytest.mark.parametrize("groups", [None, np.arange(20) // 2])
def test_copies_neither_validate_nor_leak_a_held_out_original(splits, groups):
    X = [Recording(signal, 10) for signal in np.random.default_rng(0).normal(size=(20, 3, 20))]
    y = (np.arange(20) < 6).astype(int)
    model = make_pipeline(SignalAugmenter(random_state=0), Windower(1.0, 0), SkorchCNN(**SMALL))
    model.fit(X, y, skorchcnn__groups=groups)
    source = np.repeat(model[0].sample_indices_, 2)
    person = source if groups is None else groups[source]
    ((train, valid),) = splits
    assert valid.rows.max() < 40 <= train.rows.max()
    assert not set(person[train.rows]) & set(person[valid.rows])
    assert len(train) + len(valid) < len(source)
    share = (valid.weights * valid.targets).mean()
    assert_allclose(share, train.targets.float().mean(), rtol=1e-6)


@pytest.mark.parametrize("patience", [3, None])
def test_best_weights_are_restored(splits, patience):
    X, y = np.random.default_rng(0).normal(size=(40, 10)), np.arange(40) % 2
    settings = {"filters": (8, 8), "max_epochs": 25, "learning_rate": 0.03, "batch_size": 5}
    network = SkorchCNN(**SMALL | settings, patience=patience).fit(X, y)
    losses, held = network.history_["valid_loss"], splits[0][1].rows
    assert network.best_epoch_ == losses.idxmin() + 1 < len(losses)
    assert len(losses) == (25 if patience is None else network.best_epoch_ + patience)
    assert_allclose(log_loss(y[held], network.predict_proba(X[held])), losses.min(), rtol=1e-5)


def test_lstm_keeps_the_epoch_that_it_monitors():
    X, y = noise(30), np.random.default_rng(2).normal(size=30)
    network = SkorchLSTMRegressor(n_units=8, n_layers=1, max_epochs=10, random_state=0)
    pearson = make_scorer(lambda truth, estimate: np.corrcoef(truth, estimate)[0, 1])
    network.set_params(learning_rate=0.02, callbacks=[EpochScoring(pearson, name="r")])
    by_r = network.fit(X, y).best_epoch_
    assert by_r == network.history_["r"].idxmax() + 1
    network.set_params(monitor="loss").fit(X, y)
    assert network.best_epoch_ == network.history_["valid_loss"].idxmin() + 1 != by_r


def test_every_task_is_predicted():
    X = np.random.default_rng(0).choice([-1.0, 1.0], size=(80, 2, 1)).repeat(8, axis=2)
    y = pd.DataFrame(X[:, :, 0] > 0, columns=["rest", "tremor"])
    settings = {"filters": (8, 8), "max_epochs": 30, "learning_rate": 0.02}
    network = SkorchMultitaskCNN(**SMALL | settings).fit(X, y)
    assert network.tasks_ == ("rest", "tremor")
    assert_array_equal(network.predict(X), y)
    assert len(network.predict_proba(X)) == 2


def test_unknown_labels_are_masked_task_by_task():
    """Where tremor is unknown, the windows look like tremor and still teach rest."""
    levels = np.array([[1, 1], [-1, -1], [-1, 1], [1, 1], [1, 1], [1, 1]], dtype=float)
    X = [Windows(levels[:, :, None].repeat(8, axis=2), np.arange(6), 8)] * 10
    y = [Annotations({"rest": [(2, 3)], "tremor": [(0, 1)]}, {"tremor": [(2, 6)]})] * 10
    settings = {"filters": (8, 8), "max_epochs": 30, "learning_rate": 0.02}
    table = predict_windows(SkorchMultitaskCNN(**SMALL | settings).fit(X, y), X[:1])
    assert table["rest"].tolist() == [0, 0, 1, 0, 0, 0]
    assert table["tremor_probability"][0] > 0.9


@pytest.mark.parametrize(
    ("class_weight", "sample_weight", "expected"),
    [
        (None, None, 0.25),
        ("balanced", None, 0.5),
        ({"PD": 9, "HC": 1}, None, 0.75),
        (None, [9, 1, 1, 1], 0.75),
    ],
)
def test_weights_set_the_prior(class_weight, sample_weight, expected):
    X, y = np.zeros((4, 4)), ["PD", "HC", "HC", "HC"]
    settings = {"max_epochs": 60, "learning_rate": 0.1, "validation_fraction": None}
    network = SkorchCNN(**SMALL | settings, class_weight=class_weight)
    network.fit(X, y, sample_weight=sample_weight)
    assert_allclose(network.predict_proba(X)[:, 1], expected, atol=0.02)


def test_ctrl_c_is_not_swallowed(monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(_training.WeightedLoss, "forward", interrupt)
    with pytest.raises(KeyboardInterrupt):
        SkorchCNN(**SMALL).fit(noise(10), np.arange(10) % 2)


def test_errors_say_what_to_do():
    X, y = noise(10), np.arange(10) % 2
    both = [Annotations({"rest": [(0, 2)], "tremor": [(1, 3)]})] * 10
    with pytest.raises(ValueError, match="Choose one with task="):
        SkorchCNN(**SMALL).fit(X, both)
    with pytest.raises(ValueError, match="one class"):
        SkorchCNN(**SMALL).fit(X, np.zeros(10))
    with pytest.raises(ValueError, match=r"class_weight names \['PD'\]"):
        SkorchCNN(**SMALL, class_weight={"PD": 2}).fit(X, y)
    with pytest.raises(ValueError, match="filters must be 2 integers"):
        SkorchCNN(filters=4).fit(X, y)
    with pytest.raises(ValueError, match="Lower learning_rate"):
        SkorchCNN(**SMALL, learning_rate=1e30, batch_size=4).fit(X, y)


def signals_with_gaps(rng, overlap):
    recordings = [
        Recording(rng.normal(5, 2, size=(3, n)), 10, runs=[(0, 0.0), (n // 2, 900.0)])
        for n in rng.integers(40, 4000, size=4)
    ]
    return Windower(1.5, overlap).transform(recordings)


@pytest.mark.parametrize("overlap", [0, 0.5, 0.9, None])
def test_the_store_gives_the_windows_and_their_moments(overlap):
    rng = np.random.default_rng(0)
    windows = noise(5) if overlap is None else signals_with_gaps(rng, overlap)
    store, values = _examples.WindowStore(windows), np.concatenate([w.values for w in windows])
    some = rng.permutation(len(values))[3:]
    assert_array_equal(store.take(some), values[some].astype(np.float32))
    assert_array_equal(store.take_recording(2), windows[2].values.astype(np.float32))
    mean, scale = store.mean_and_scale(some, 3)
    by_row = values[some].reshape(len(some), 3, -1)
    assert_allclose(mean, by_row.mean(axis=(0, 2)), atol=1e-6)
    assert_allclose(scale, by_row.std(axis=(0, 2)), rtol=1e-6)


def test_recordings_on_disk_train_alike_in_under_twice_their_memory(tmp_path):
    rng, n_people, n_samples = np.random.default_rng(0), 12, 60_000
    for person in range(n_people):
        samples = rng.normal([0, 0, 9.81], size=(n_samples, 3)).astype(np.float32)
        table = pd.DataFrame(samples, columns=["acc_x", "acc_y", "acc_z"])
        table.assign(time=np.arange(n_samples) / 100).to_parquet(tmp_path / f"{person}.parquet")
    index = pd.DataFrame({"subject": range(n_people), "label": np.arange(n_people) % 2})
    index.assign(file=index["subject"].map("{}.parquet".format)).to_csv(tmp_path / "index.csv")

    def fitted(study):
        network = SkorchCNN(**SMALL | {"max_epochs": 1}, batch_size=128)
        return network.fit(Windower().transform(study.data), study.target)

    expected, on_disk = fitted(load_folder(tmp_path)), load_folder(tmp_path, lazy=True)
    tracemalloc.start()
    try:
        network, peak = fitted(on_disk), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * n_people * samples.nbytes
    assert_allclose(network.history_, expected.history_, rtol=1e-5)


@pytest.mark.parametrize(
    ("n_windows", "batch_size", "expected"),
    [(9, 4, [4, 5]), (5, 4, [5]), (10, 4, [4, 4, 2]), (8, 4, [4, 4]), (3, 64, [3])],
)
def test_a_last_window_joins_the_batch_before(n_windows, batch_size, expected):
    sizes, module = [], nn.Sequential(nn.BatchNorm1d(6), nn.Linear(6, 2))
    module.register_forward_hook(lambda layer, inputs, outputs: sizes.append(len(outputs)))
    settings = {"batch_size": batch_size, "max_epochs": 1, "validation_fraction": None}
    SkorchClassifier(module, **settings).fit(noise(n_windows, 1), np.arange(n_windows) % 2)
    assert sizes[1:] == expected  # after the trial of the module's shapes
