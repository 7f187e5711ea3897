"""The network with context: what it sees, and that cutting a recording changes nothing."""

import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.spatial.transform import Rotation
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from skorch.callbacks import EpochScoring, LRScheduler

from sktremor import (
    Annotations,
    ChannelSelector,
    Recording,
    RestTremorAssessor,
    SkorchMultitaskTCN,
    Windower,
    Windows,
    assess,
    predict_windows,
    window_scorer,
)
from sktremor._samples import blocks
from sktremor.core import _window_spectra, in_pieces
from sktremor.datasets import add_tremor, make_cohort
from sktremor.models._networks import _tcn
from sktremor.models._networks._levels import vary_levels
from sktremor.pipelines import rest_tremor

TINY = {"max_epochs": 1, "batches_per_epoch": 2, "batch_size": 4, "random_state": 0}
PROBABILITIES = ["rest_probability", "tremor_probability"]


def mixtures(seed, **settings):
    daily = make_cohort(
        4, n_sessions=1, duration=240, diagnoses="HC", random_state=seed, **settings
    )
    tests = make_cohort(
        12, n_sessions=1, duration=20, activities="rest", random_state=seed + 1, **settings
    )
    return add_tremor(daily.data, tests.data, seed, share=0.4, displacement_cm=(0.1, 1))


@pytest.fixture(scope="module")
def train():
    return mixtures(0)


@pytest.fixture(scope="module")
def test():
    return mixtures(10)


@pytest.fixture(scope="module")
def model(train):
    network = SkorchMultitaskTCN(max_epochs=3, batches_per_epoch=50, batch_size=8, random_state=0)
    return rest_tremor(network).fit(train.data, train.annotations)


@pytest.fixture(scope="module")
def network(model):
    return model[-1].detector_


@pytest.fixture(scope="module")
def windows(model, train):
    return model[:-1].transform(train.data)


def probabilities(network, rows):
    return predict_windows(network, rows)[PROBABILITIES].to_numpy()


def test_it_finds_the_tremor_of_other_people(model, test):
    table = assess(test.data, model=pickle.loads(pickle.dumps(model)))
    assert_allclose(table["constancy_pct"], test.metadata["constancy_pct"], atol=12)


def test_it_learns_a_label_that_only_the_neighbours_show():
    """The label is whether a burst came three windows before."""
    rng = np.random.default_rng(0)
    bursts = rng.random((2, 400)) < 0.3
    sine = np.sin(2 * np.pi * 5 * np.arange(40) / 20)
    rows = [Recording(np.outer(row, sine).reshape(1, -1), 20, ["acc_x"]) for row in bursts]
    after = [2.0 * (3 + np.flatnonzero(row[:-3]))[:, None] + [0, 2] for row in bursts]
    y = [Annotations({"after": spans}) for spans in after]
    rows = Windower(2.0, overlap=0).transform(rows)
    network = SkorchMultitaskTCN(max_epochs=1, batch_size=4, random_state=0).fit(rows[:1], y[:1])
    assert network.score(rows[1:], y[1:]) > 0.98


def test_a_window_depends_on_nine_to_each_side_and_no_more(network, windows):
    row = windows[0]
    values = row.values.copy()
    values[50] *= 30
    changed = Windows(values, row.start, row.fs, row.channels)
    differs = (probabilities(network, [row]) != probabilities(network, [changed])).any(axis=1)
    assert np.flatnonzero(differs)[[0, -1]].tolist() == [41, 59]


@pytest.mark.parametrize("block", [1, 7, 64])
def test_blocks_and_other_runs_change_nothing(network, windows, block, monkeypatch):
    """Each run goes through the bare module alone, and then all go through as one recording."""
    row = windows[0]
    runs = np.split(np.arange(100), [1, 3, 40])
    apart = [Windows(row.values[run], row.start[run], row.fs) for run in runs]
    levels = [torch.tensor(run.values[None]) for run in network._check_X(apart, reset=False)]
    with torch.no_grad():
        expected = torch.cat([network.module_(run)[0] for run in levels]).softmax(dim=-1)[..., 1]
    start = np.concatenate([row.start[run] + 3 * gaps for gaps, run in enumerate(runs)])
    monkeypatch.setattr(_tcn, "_PREDICTION_WINDOWS", block)
    for rows in (apart, [Windows(row.values[:100], start, row.fs)]):
        assert_allclose(probabilities(network, rows), expected, atol=1e-5)


@pytest.mark.parametrize("dilations", [(1, 2, 4), (40, 50)])
def test_an_assessors_pieces_change_nothing(train, dilations, monkeypatch):
    model = rest_tremor(SkorchMultitaskTCN(dilations=dilations, **TINY))
    model.fit(train.data, train.annotations)
    recording = Recording(np.hstack([row.data for row in train.data]), train.data[0].fs)
    whole = predict_windows(model, [recording])
    monkeypatch.setattr(blocks, "PIECE_SAMPLES", 2500)
    pieces = predict_windows(model, [in_pieces(recording)])
    assert_allclose(pieces[PROBABILITIES], whole[PROBABILITIES], atol=1e-4)


def test_the_dilated_layer_is_torchs_convolution():
    layer, sequence = _tcn.DilatedConvolution(5, dilation=3), torch.randn(2, 11, 5)
    kernels = layer.linear.weight.unflatten(1, (3, 5)).transpose(1, 2)
    expected = torch.conv1d(sequence.mT, kernels, layer.linear.bias, padding=3, dilation=3)
    torch.testing.assert_close(layer(sequence), expected.mT)


def test_orientation_and_rate_hardly_matter(model):
    def recording(fs, turn):
        times = np.arange(60 * fs) / fs
        waves = [np.sin(2 * np.pi * 5 * times) * (times > 30), 0.05 * np.sin(7 * times), 0 * times]
        return Recording(turn @ waves, fs)

    upright = probabilities(model[-1].detector_, model[:-1].transform([recording(50, np.eye(3))]))
    turned = recording(100, Rotation.random(random_state=0).as_matrix())
    assert_allclose(
        probabilities(model[-1].detector_, model[:-1].transform([turned])), upright, atol=0.05
    )


def test_the_threshold_decides_tremor_alone_and_needs_no_new_fit(network, windows):
    for threshold in (0.05, 0.8):
        changed = pickle.loads(pickle.dumps(network)).set_params(threshold=threshold)
        table = predict_windows(changed, windows)
        assert_array_equal(table["tremor"], table["tremor_probability"] > threshold)
        assert_array_equal(table["rest"], table["rest_probability"] > 0.5)


def test_augmentation_keeps_slow_movement_and_stays_in_its_bounds():
    generator = torch.Generator().manual_seed(0)
    flat = vary_levels(torch.zeros(200, 1, 48), generator, n_sensors=2)[:, 0]
    assert_allclose(flat[:, :5], 0, atol=1e-5)
    assert_allclose(flat[:, :24], flat[:, 24:], atol=1e-5)
    assert_allclose(np.percentile(flat[:, 12] * 10 / np.log(10), [0, 100]), [-6, 3], atol=0.3)
    peaked = -(torch.arange(1.0, 25) - 16).abs().expand(200, 1, 24).contiguous()
    summits = 1 + vary_levels(peaked, generator, n_sensors=1).argmax(dim=2)
    assert (summits.min(), summits.max()) == (14, 18)


@pytest.mark.filterwarnings("ignore:.*its annotations run from")
def test_held_out_people_are_scored_once_each_and_never_trained_on(windows, train):
    seen = []

    def note_labels(net, X, y):
        seen.append(len(y))
        return 0.0

    settings = TINY | {"validation_fraction": 0.25, "callbacks": [EpochScoring(note_labels)]}
    rows = [
        Windows(row.values[: 100 + i], row.start[: 100 + i], row.fs)
        for i, row in enumerate(windows)
    ]
    first = SkorchMultitaskTCN(**settings).fit(rows, train.annotations)
    held = seen[0] // 2 - 100
    rows[held] = Windows(5 * rows[held].values, rows[held].start, rows[held].fs)
    second = SkorchMultitaskTCN(**settings).fit(rows, train.annotations)
    assert first.history_["valid_loss"][0] != second.history_["valid_loss"][0]
    assert_allclose(probabilities(second, windows), probabilities(first, windows), atol=1e-6)


def test_a_scheduler_takes_the_place_of_the_one_cycle(windows, train):
    halving = LRScheduler(torch.optim.lr_scheduler.StepLR, step_size=1, gamma=0.5)
    network = SkorchMultitaskTCN(**TINY | {"max_epochs": 3, "callbacks": [halving]})
    assert_allclose(
        network.fit(windows, train.annotations).history_["event_lr"], [0.005, 0.0025, 0.00125]
    )


def test_a_warm_start_goes_on_from_the_weights(network, windows, train):
    tuned = clone(pickle.loads(pickle.dumps(network)).set_params(warm_start=True, **TINY))
    with pytest.warns(UserWarning, match="trained on 4 of its 4 recordings"):
        tuned.set_params(learning_rate=1e-9).fit(windows, train.annotations)
    assert_allclose(probabilities(tuned, windows), probabilities(network, windows), atol=1e-4)


def test_it_can_be_searched_from_outside_and_inside(train):
    scoring = window_scorer("recall", task="tremor")
    options = {"scoring": scoring, "cv": GroupKFold(2), "error_score": "raise"}
    name, network = "resttremorassessor__detector__threshold", SkorchMultitaskTCN(**TINY)
    inner = GridSearchCV(network, {"threshold": [0.999, 0.001]}, **options)
    model = rest_tremor(inner).fit(
        train.data, train.annotations, resttremorassessor__groups=train.groups
    )
    assert model[-1].detector_.best_params_ == {"threshold": 0.001}
    assert len(model.transform(train.data)) == 4
    outer = GridSearchCV(rest_tremor(network), {name: [0.999, 0.001]}, **options)
    assert outer.fit(train.data, train.annotations, groups=train.groups).best_params_[name] == 0.001


def test_it_uses_both_sensors_if_all_recordings_have_them(model):
    both = mixtures(20, sensors=("acc", "gyro"))
    alone = ChannelSelector("acc").transform(both.data)
    columns = ["rest_seconds", "tremor_seconds"]
    assert_frame_equal(assess(both.data, model=model)[columns], assess(alone, model=model)[columns])
    with_gyroscope = rest_tremor(SkorchMultitaskTCN(**TINY)).fit(both.data, both.annotations)
    assert with_gyroscope[-1].detector_.sensors_ == ("acc", "gyro")
    with pytest.raises(ValueError, match="0 of the 3 axes of the gyroscope"):
        assess(alone, model=with_gyroscope)


@pytest.mark.parametrize("estimator", [SkorchMultitaskTCN(**TINY), RidgeClassifier()])
def test_an_assessor_takes_each_spectrum_once(estimator, train, windows, monkeypatch):
    assessor = (
        rest_tremor(estimator)[-1].set_params(supervised=True).fit(windows, train.annotations)
    )
    alone, taken, take = (
        probabilities(assessor.detector_, windows),
        [],
        _window_spectra.summed_spectra,
    )

    def count(values, n_bins):
        taken.append(len(values))
        return take(values, n_bins)

    monkeypatch.setattr(_window_spectra, "summed_spectra", count)
    assert_allclose(probabilities(assessor, windows)[:, 1], alone[:, 1], atol=1e-5)
    assert sum(taken) == sum(map(len, windows))


def test_a_step_inside_the_detector_gets_no_stale_spectra(train, windows):
    def louder(rows):
        rows[:] = [Windows(9 * row.values, row.start, row.fs, row.channels) for row in rows]
        return rows

    detector = make_pipeline(FunctionTransformer(louder), SkorchMultitaskTCN(**TINY))
    assessor = RestTremorAssessor(detector).fit(list(windows), train.annotations)
    expected = probabilities(assessor.detector_, list(windows))
    assert_allclose(probabilities(assessor, windows), expected, atol=1e-5)


def test_misuse_is_refused(network, train, windows):
    slow = Recording(np.ones((3, 400)), 12.5)
    for rows, message in [
        (Windower(2.56, overlap=0).transform(train.data), r"every 2\.56 s.*every 1\.28 s"),
        (Windower(4.0).transform(train.data), r"trained on 2\.56 s"),
        (Windower().transform([slow]), "Record at 20 Hz"),
    ]:
        with pytest.raises(ValueError, match=message):
            network.predict(rows)
    single = SkorchMultitaskTCN(fs=50, **TINY).fit(windows[0].values[:4], [0, 1, 0, 1])
    with pytest.raises(ValueError, match="without neighbours"):
        single.predict(windows)
    for setting in [{"threshold": 80}, {"dilations": ()}, {"batches_per_epoch": 0}, {"augment": 2}]:
        with pytest.raises(ValueError, match=next(iter(setting))):
            SkorchMultitaskTCN(**setting).fit(windows, train.annotations)
