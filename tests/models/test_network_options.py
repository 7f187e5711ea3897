"""What skorch's users expect: callbacks, optimizers, warm starts and modules of their own."""

import pickle
from copy import deepcopy
from functools import partial

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_predict, cross_validate
from sklearn.preprocessing import scale
from skorch.callbacks import (
    Callback,
    Checkpoint,
    EarlyStopping,
    EpochScoring,
    Freezer,
    LoadInitState,
    LRScheduler,
    TrainEndCheckpoint,
)
from torch import nn

from sktremor import Annotations, Windows, models, predict_windows
from sktremor.models import SkorchClassifier, SkorchCNN, SkorchLSTMRegressor, SkorchMultitaskCNN

X = np.random.default_rng(0).normal(size=(60, 8))
Y = np.where(X[:, 0] + X[:, 1] + np.random.default_rng(1).normal(size=60) > 0, "PD", "HC")
SMALL = {"filters": (4, 4), "n_units": 8, "max_epochs": 3, "random_state": 0}


def cnn(**params):
    return SkorchCNN(**SMALL | params)


def weights(network):
    return torch.nn.utils.parameters_to_vector(network.module_.parameters()).detach().numpy()


def linear(n_features, n_outputs, dropout=0.0):
    return nn.Sequential(nn.Flatten(), nn.Dropout(dropout), nn.Linear(n_features, n_outputs))


def test_a_scheduler_sets_the_rate_and_survives_cloning_and_saving():
    halving = LRScheduler("StepLR", step_size=1, gamma=0.5)
    network = clone(cnn(learning_rate=0.08, callbacks=[halving]).fit(X, Y)).fit(X, Y)
    assert_allclose(network.history_["event_lr"], [0.08, 0.04, 0.02])
    loaded = pickle.loads(pickle.dumps(network))
    assert_array_equal(loaded.predict_proba(X), network.predict_proba(X))


def test_scoring_by_epoch_sees_the_held_out_windows_and_changes_nothing():
    scorers = [EpochScoring(name) for name in ("neg_log_loss", "roc_auc", "balanced_accuracy")]
    network = cnn(callbacks=scorers).fit(X, Y)
    assert_allclose(-network.history_["neg_log_loss"], network.history_["valid_loss"], rtol=1e-5)
    assert network.history_[["roc_auc", "balanced_accuracy"]].notna().all(axis=None)
    assert_array_equal(weights(network), weights(cnn().fit(X, Y)))


def test_scoring_by_epoch_leaves_out_unknown_labels():
    windows = [Windows(rows, np.arange(6), 8, length=1) for rows in X.reshape(10, 6, 8)]
    labels = [Annotations({"rest": [(2, 4)], "tremor": [(0, 1)]}, {"tremor": [(2, 6)]})] * 10
    count = EpochScoring(lambda net, held, truth: len(truth), name="count")
    network = SkorchMultitaskCNN(**SMALL, callbacks=[count, EpochScoring("roc_auc")])
    assert set(network.fit(windows, labels).history_["count"]) == {2 * (6 + 2)}


def test_a_regressor_is_scored_in_the_units_of_y():
    scorer = EpochScoring("neg_mean_squared_error", name="error")
    network = SkorchLSTMRegressor(n_units=4, max_epochs=2, callbacks=[scorer], random_state=0)
    history = network.fit(X, 500 + 100 * X[:, 0]).history_
    assert_allclose(-history["error"], history["valid_loss"] * network._score_scale**2, rtol=1e-4)


def test_a_checkpoint_holds_the_kept_weights(tmp_path):
    saver = Checkpoint(dirname=str(tmp_path))
    network = cnn(max_epochs=8, learning_rate=0.05, batch_size=4, callbacks=[saver]).fit(X, Y)
    assert network.best_epoch_ < 8
    saved = torch.load(tmp_path / "params.pt")
    torch.testing.assert_close(network.module_.state_dict(), saved, rtol=0, atol=0)


def test_a_checkpoint_that_loads_its_best_chooses_the_epoch(tmp_path):
    second = Checkpoint(lambda net: len(net.history) == 2, dirname=str(tmp_path), load_best=True)
    network = cnn(validation_fraction=None, callbacks=[second]).fit(X, Y)
    assert (network.best_epoch_, len(network.history_)) == (2, 3)
    shorter = cnn(validation_fraction=None, max_epochs=2).fit(X, Y)
    assert_array_equal(weights(network), weights(shorter))


def test_skorchs_early_stopping_stops_but_ctrl_c_gets_through():
    class Interrupt(Callback):
        def on_epoch_end(self, net, **kwargs):
            raise KeyboardInterrupt

    never_better = EarlyStopping("epoch", patience=1)
    assert len(cnn(max_epochs=9, callbacks=[never_better]).fit(X, Y).history_) == 2
    with pytest.raises(KeyboardInterrupt):
        cnn(callbacks=[Interrupt()]).fit(X, Y)


@pytest.mark.parametrize("optimizer", ["sgd", partial(torch.optim.SGD, momentum=0.5)])
def test_weight_decay_gives_penalised_logistic_regression(optimizer):
    settings = {"learning_rate": 0.8, "max_epochs": 60, "validation_fraction": None}
    module = nn.Linear(8, 1, bias=False)
    network = SkorchClassifier(module, optimizer=optimizer, weight_decay=0.1, **settings)
    expected = LogisticRegression(C=1 / (0.1 * len(X)), fit_intercept=False).fit(scale(X), Y)
    assert_allclose(weights(network.fit(X, Y)), expected.coef_[0], atol=1e-3)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"optimizer": "newton"}, "optimizer must be one of"),
        ({"optimizer": partial(torch.optim.SGD, lr=1)}, "as learning_rate="),
        ({"weight_decay": -1}, "weight_decay must be"),
        ({"callbacks": EarlyStopping()}, "callbacks must be a list"),
    ],
)
def test_bad_options_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        cnn(**params).fit(X, Y)


@pytest.mark.parametrize(
    "network",
    [
        cnn(),
        SkorchLSTMRegressor(n_units=4, max_epochs=3, random_state=0),
        SkorchClassifier(linear, max_epochs=3, random_state=0),
    ],
    ids=lambda network: type(network).__name__,
)
def test_a_warm_start_keeps_weights_and_scales_of_a_saved_network(network):
    y = (Y == "PD").astype(int)
    network = pickle.loads(pickle.dumps(clone(network).fit(X, y)))
    answer = getattr(network, "predict_proba", network.predict)
    before = answer(X)
    network.set_params(warm_start=True, learning_rate=1e-9, random_state=1)
    network.fit(5 * X[:30] + 3, 1 - y[:30])
    assert_allclose(answer(X), before, atol=1e-5)
    assert network.history_["epoch"].tolist() == [1, 2, 3, 4, 5, 6]
    assert network.best_epoch_ > 3


def test_fine_tuning_with_frozen_layers_and_fewer_classes():
    y = np.array(["DD", "HC", "PD"] * 20)
    network = cnn(validation_fraction=None).fit(X, y)
    frozen = network.module_.convolutions[0].weight.clone()
    network.set_params(warm_start=True, learning_rate=0.1, callbacks=[Freezer("convolutions.*")])
    network.set_params(max_epochs=15).fit(X, Y)
    assert network.classes_.tolist() == ["DD", "HC", "PD"]
    assert network.predict_proba(X)[:, 0].max() < 0.05
    assert torch.equal(network.module_.convolutions[0].weight, frozen)
    assert all(parameter.requires_grad for parameter in network.module_.parameters())


@pytest.mark.parametrize(
    ("params", "data", "message"),
    [
        ({}, (X, np.where(Y == "PD", "PD", "ET")), "keeps the fitted outputs"),
        ({}, (X[:, :5], Y), "5 features"),
        ({"n_units": 9}, (X, Y), "for n_units=8, not 9"),
        ({"learning_rate": 1e30, "batch_size": 4}, (X, Y), "diverged"),
    ],
)
def test_a_warm_start_that_fails_loses_nothing(params, data, message):
    network = cnn().fit(X, Y)
    before = network.predict_proba(X)
    with pytest.raises(ValueError, match=message):
        network.set_params(warm_start=True, **params).fit(*data)
    assert_array_equal(network.predict_proba(X), before)
    assert network.classes_.tolist() == ["HC", "PD"]


def test_an_own_module_learns_each_task_from_annotations():
    levels = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]], dtype=float)
    windows = [Windows(levels[:, :, None].repeat(8, axis=2), np.arange(4), 8)] * 10
    labels = [Annotations({"rest": [(0, 2)], "tremor": [(1, 3)]})] * 10
    network = SkorchClassifier(linear, max_epochs=15, learning_rate=0.1, random_state=0)
    table = predict_windows(network.fit(windows, labels, groups=np.arange(10) // 2), windows[:1])
    assert table[["rest", "tremor"]].to_numpy().T.tolist() == [[1, 1, 0, 0], [0, 1, 1, 0]]


def test_an_own_module_is_repeatable_and_leaves_instance_and_global_generator_alone():
    instance = linear(8, 2, dropout=0.5)
    start, state = instance[-1].weight.clone(), torch.get_rng_state()
    for module in (instance, partial(linear, dropout=0.5)):
        first, again, other = (
            weights(SkorchClassifier(module, max_epochs=2, random_state=seed).fit(X, Y))
            for seed in (0, 0, 1)
        )
        assert_array_equal(first, again)
        assert not np.allclose(first, other)
    assert torch.equal(instance[-1].weight, start)
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize(
    ("module", "message"),
    [
        (nn.Linear(8, 5), r"into \(2, 5\).*need \(2, 2\)"),
        (nn.Sequential(nn.Linear(8, 2), nn.Softmax(dim=1)), "must return logits"),
        (nn.Sequential(nn.Linear(8, 1), nn.Sigmoid()), "must return logits"),
        ("resnet", "module must be"),
    ],
)
def test_an_unfit_module_is_explained(module, message):
    with pytest.raises(ValueError, match=message):
        SkorchClassifier(module).fit(X, Y)


@pytest.mark.parametrize("name", [name for name in models.__all__ if name.startswith("Skorch")])
def test_docstrings_give_every_parameter_with_its_default(name):
    network = getattr(models, name)
    entries = dict(line.split(" : ") for line in network.__doc__.splitlines() if " : " in line)
    built = network(linear) if network is SkorchClassifier else network()
    for parameter, value in built.get_params().items():
        _, _, default = entries[parameter].partition("default=")
        assert default.replace('"', "'") == repr(value) or (not default and parameter != "dropout")


def test_a_checkpoint_can_pickle_the_skorch_net(tmp_path):
    saver = Checkpoint(f_pickle="net.pkl", dirname=str(tmp_path))
    network = cnn(callbacks=[saver]).fit(X, Y)
    net = pickle.loads((tmp_path / "net.pkl").read_bytes())
    assert_allclose(net.predict_proba(X.astype(np.float32)), network.predict_proba(X), atol=1e-6)


def test_skorchs_nested_names_get_a_remedy():
    with pytest.raises(ValueError, match=r"optimizer__momentum .*functools\.partial"):
        cnn().set_params(optimizer__momentum=0.9)


def test_fit_leaves_its_parameters_as_they_were(tmp_path):
    last = TrainEndCheckpoint(dirname=str(tmp_path))
    callbacks = [
        ("halving", LRScheduler("StepLR", step_size=1)),
        EpochScoring("roc_auc"),
        EarlyStopping(),
        Freezer("convolutions.0.*"),
        last,
        LoadInitState(last),
    ]
    network = cnn(callbacks=callbacks, class_weight={"PD": 2}, filters=[4, 4])
    before = pickle.dumps(network.get_params())
    network.fit(X, Y)
    assert pickle.dumps(network.get_params()) == before
    assert b"torch.optim" not in pickle.dumps(network)


def test_a_callback_still_writes_to_what_it_was_given(tmp_path):
    class Log(Callback):
        def __init__(self, file):
            self.file = file

        def on_epoch_end(self, net, **kwargs):
            print(len(net.history), file=self.file)

    with (tmp_path / "log").open("w") as file:
        cnn(callbacks=[Log(file)]).fit(X, Y)
    assert (tmp_path / "log").read_text().split() == ["1", "2", "3"]


def test_layers_that_a_function_hands_out_are_not_trained_in_place():
    backbone = nn.Linear(8, 4)
    start = backbone.weight.clone()
    SkorchClassifier(lambda: nn.Sequential(backbone, nn.Linear(4, 2)), max_epochs=1).fit(X, Y)
    assert torch.equal(backbone.weight, start)


@pytest.mark.parametrize("named_by", ["dirname", "fn_prefix"])
def test_folds_do_not_load_each_others_checkpoints(tmp_path, named_by):
    saver = Checkpoint(**{named_by: f"{tmp_path}/"}, load_best=True)
    resuming = cnn(callbacks=[saver, LoadInitState(saver)])
    assert_array_equal(
        cross_val_predict(resuming, X, Y, cv=2, method="predict_proba"),
        cross_val_predict(cnn(), X, Y, cv=2, method="predict_proba"),
    )
    assert sorted(path.parent.name for path in tmp_path.rglob("params.pt")) == ["fit_1", "fit_2"]


def test_folds_that_resume_from_an_earlier_fit_warn_and_leave_its_files(tmp_path):
    saver = TrainEndCheckpoint(dirname=str(tmp_path))
    network = cnn(callbacks=[saver, LoadInitState(saver)]).fit(X, Y)
    saved = (tmp_path / "train_end_params.pt").read_bytes()
    with pytest.warns(UserWarning, match="Every fold resumes from the checkpoint"):
        clone(network).fit(X, Y)
    assert (tmp_path / "train_end_params.pt").read_bytes() == saved


@pytest.mark.parametrize(
    "network",
    [
        cnn(),
        SkorchLSTMRegressor(n_units=4, max_epochs=3, random_state=0),
        SkorchClassifier(linear, max_epochs=3, random_state=0),
    ],
    ids=lambda network: type(network).__name__,
)
def test_each_fold_fine_tunes_from_the_fitted_weights(network):
    y, new = (Y == "PD").astype(int), X[::-1] * 2
    network = clone(network).fit(X, y).set_params(warm_start=True)
    start = weights(network)
    sent_to_a_worker = pickle.loads(pickle.dumps(clone(network)))
    assert not hasattr(sent_to_a_worker, "module_")
    folds = cross_validate(sent_to_a_worker, new, y, cv=KFold(2), return_estimator=True)
    for fold, (train, _) in zip(folds["estimator"], KFold(2).split(new), strict=True):
        assert_array_equal(weights(fold), weights(deepcopy(network).fit(new[train], y[train])))
    assert_array_equal(weights(network), start)


def test_a_clone_without_warm_start_begins_afresh():
    pretrained = cnn(warm_start=True).fit(-X, Y)
    afresh = clone(pretrained).set_params(warm_start=False).fit(X, Y)
    assert_array_equal(weights(afresh), weights(cnn().fit(X, Y)))


def test_folds_warn_if_the_fitted_weights_know_their_recordings():
    network = cnn(warm_start=True).fit(X[:40], Y[:40])
    with pytest.warns(UserWarning, match="trained on 10 of its 30 recordings"):
        clone(network).fit(X[30:], Y[30:])
