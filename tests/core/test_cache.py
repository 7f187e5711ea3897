"""Steps remember what they made of a recording, and nobody can tell but by the clock."""

import copy
import gc
import os
import pickle
import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

from sktremor import (
    BandpassFilter,
    ChannelSelector,
    FFTFeatures,
    Recording,
    Resampler,
    SignalScaler,
    TremorFeatures,
    VectorMagnitude,
    WindowClassifier,
    Windower,
    features,
    read_recording,
)
from sktremor.core import _cache
from sktremor.datasets import add_tremor, load_folder, make_cohort
from sktremor.features import FeatureStep, FunctionFeatures
from sktremor.preprocessing import Cropper, L1TrendFilter, WaveletDenoiser

LIMIT = "SKTREMOR_CACHE_MB"
CHANNELS = [f"{sensor}_{axis}" for sensor in ("acc", "gyro", "mag") for axis in "xyz"]
FEATURE_SETS = [
    kind
    for kind in (getattr(features, name) for name in features.__all__)
    if isinstance(kind, type)
    and issubclass(kind, FeatureStep)
    and kind not in (FeatureStep, FunctionFeatures)
]
SIGNAL_STEPS = [
    BandpassFilter(),
    BandpassFilter(0.5, 15),
    BandpassFilter(0.5, 15, order=4),
    BandpassFilter(4, 6, method="fir"),
    BandpassFilter(12, None),
    Resampler(50),
    Resampler(100),
    Cropper(),
    Cropper(1, 11),
    WaveletDenoiser(),
    L1TrendFilter(),
    ChannelSelector(["gyro", "acc"]),
    VectorMagnitude(),
    SignalScaler(),
]


@pytest.fixture(autouse=True)
def empty_stores(monkeypatch):
    monkeypatch.delenv(LIMIT, raising=False)
    _cache.SIGNALS._clear()
    _cache.FEATURES._clear()


@pytest.fixture
def computed(monkeypatch):
    """The number of windows in each call of FFTFeatures' arithmetic."""
    counts, compute = [], FFTFeatures._compute

    def counting(self, values, fs, channels):
        counts.append(len(values))
        return compute(self, values, fs, channels)

    monkeypatch.setattr(FFTFeatures, "_compute", counting)
    return counts


def noise(count=6, n_samples=1000, seed=0):
    return [
        Recording(data, 50)
        for data in np.random.default_rng(seed).normal(size=(count, 3, n_samples))
    ]


def spectra(**options):
    return make_pipeline(BandpassFilter(), Windower(), FFTFeatures(**options))


def bytes_held():
    return _cache.SIGNALS.n_bytes + _cache.FEATURES.n_bytes


def without_cache(function, *arguments):
    """Call it with no lookups, and without emptying the stores as a limit of 0 would."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_cache, "_after_step", lambda row, settings: None)
        return function(*arguments)


def exactly(value):
    """Return something that is equal only for results that are the same to the last bit."""
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, value.tobytes()
    if isinstance(value, list | tuple):
        return [exactly(part) for part in value]
    if hasattr(value, "_replace"):
        return {name: exactly(field) for name, field in vars(value).items()}
    return value


def outcome(model, X):
    """Return a pipeline's result or error, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = exactly(clone(model).fit_transform(X))
        except ValueError as error:
            result = str(error)
    return result, [(warning.category, str(warning.message)) for warning in caught]


def varied_recordings():
    rng, recordings = np.random.default_rng(0), []
    for index in range(7):
        data = rng.normal(size=(9, rng.choice([1200, 1200, 1501])))
        data[:3] += 9 + np.sin(2 * np.pi * rng.uniform(2, 11) * np.arange(data.shape[1]) / 100) * 4
        runs = [(0, 0), (700, 9)] if index == 3 else None
        data = data.astype(np.float32 if index > 4 else np.float64)
        recordings.append(Recording(data, 100, CHANNELS, runs=runs, name=f"r{index}"))
    first = recordings[0]
    twins = [Recording(first.data, 100, CHANNELS, pass_band=(5, 9)), first._replace(name="twin")]
    return recordings + twins + pickle.loads(pickle.dumps([first, *twins]))


def random_pipeline(rng, feature_set):
    steps = [SIGNAL_STEPS[at] for at in rng.choice(len(SIGNAL_STEPS), rng.integers(3))]
    steps.append(Windower(rng.choice([4.0, 5.12]), rng.choice([0, 0.5])))
    if rng.random() < 0.2:
        steps.append(ChannelSelector(["acc", "gyro"]))
    pool = [None, "mean", ("median", "std"), ["p90"]][rng.integers(4)]
    steps.append(feature_set(pool=pool, n_jobs=[None, 2][rng.integers(2)]))
    return make_pipeline(*map(clone, steps))


@pytest.mark.parametrize("feature_set", FEATURE_SETS)
def test_results_and_warnings_are_the_same_with_and_without(feature_set, monkeypatch):
    rng, recordings, n_results = (
        np.random.default_rng(len(feature_set.__name__)),
        varied_recordings(),
        0,
    )
    for _ in range(5):
        monkeypatch.setenv(LIMIT, rng.choice(["512", "512", "0.5"]))
        model = random_pipeline(rng, feature_set)
        for part, count in [(model, 1), (model[:-1], 4), (model, 4), (model, 9)]:
            X = [recordings[at] for at in rng.choice(len(recordings), count)]
            expected = without_cache(outcome, part, X)
            assert outcome(part, X) == expected, part
            n_results += part is model and not isinstance(expected[0], str)
    assert n_results >= 3


def test_threads_that_share_rows_get_what_they_would_alone(monkeypatch):
    monkeypatch.setenv(LIMIT, "0.6")
    rng, X = np.random.default_rng(0), noise(10, 500)
    models = [spectra(pool=None).set_params(bandpassfilter__high=high) for high in (8, 10, 12)]
    jobs = [(models[rng.integers(3)], rng.permutation(10)[:5]) for _ in range(60)]

    def run(job):
        model, rows = job
        # Some recordings last, and others go while other threads are at work.
        return exactly(model.transform([X[at] if at % 2 else copy.copy(X[at]) for at in rows]))

    expected, interval = without_cache(lambda: list(map(run, jobs))), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(run, jobs)) == expected
    finally:
        sys.setswitchinterval(interval)
    assert 0 < bytes_held() <= 0.6e6
    X.clear()
    assert bytes_held() == 0


@pytest.mark.parametrize("form", ["pooled", "windows", "column", "unpickled", "selected", "whole"])
def test_a_search_computes_each_window_once(computed, form):
    X, y = noise(), np.arange(6) % 2
    front, classifier = spectra(), GaussianNB()
    data = X
    if form == "windows":
        front, classifier = spectra(pool=None), WindowClassifier(GaussianNB())
    elif form == "column":
        data = pd.DataFrame({"recording": X, "age": np.arange(6)})
        front = make_column_transformer((front, "recording"), remainder="passthrough")
    elif form == "unpickled":
        data = pickle.loads(pickle.dumps(X, protocol=4))
    elif form == "selected":
        front = make_pipeline(Windower(), ChannelSelector("acc_x"), FFTFeatures())
    elif form == "whole":
        front = FFTFeatures()
    grid = {"classifier": [classifier, clone(classifier)]}
    model = make_pipeline(front, classifier)
    model.steps[-1] = ("classifier", classifier)
    GridSearchCV(model, grid, cv=KFold(3), error_score="raise").fit(data, y)
    assert sum(computed) == 6 * (1 if form == "whole" else 14)


def test_a_search_over_lengths_computes_once_for_each(computed):
    model = make_pipeline(BandpassFilter(), Windower(overlap=0), FFTFeatures(), GaussianNB())
    grid = {"windower__length": [2, 5], "gaussiannb__var_smoothing": [1e-9, 1e-3]}
    GridSearchCV(model, grid, cv=KFold(3)).fit(noise(), np.arange(6) % 2)
    assert sum(computed) == 6 * (10 + 4)


def test_recordings_from_files_and_tables_are_remembered(computed, tmp_path):
    frame = noise(1)[0].to_frame().add([0, 0, 9.8])
    frame.to_csv(tmp_path / "watch.csv")
    X = [read_recording(tmp_path / "watch.csv"), Recording.from_frame(frame)]
    X.append(Recording(X[0].data[:, :], 50))
    for _ in range(2):
        spectra().transform(X)
    assert sum(computed) == 3 * 14


def test_recordings_with_added_tremor_are_remembered(computed):
    daily = make_cohort(1, n_sessions=1, duration=120, diagnoses="HC", random_state=0)
    tests = make_cohort(8, diagnoses=("PD", "HC"), activities="rest", random_state=1)
    X = add_tremor(daily.data, tests.data, random_state=0).data
    for _ in range(2):
        spectra().transform(X)
    assert sum(computed) == len(Windower().transform(X)[0])


def count_in_worker(X):
    n_before = len(_cache.FEATURES._entries)
    table = make_pipeline(Windower(), FFTFeatures(band=(3, 7))).transform(X)
    return os.getpid(), len(_cache.FEATURES._entries) - n_before, table


def test_each_worker_computes_once_even_from_a_map():
    X = noise(2, seed=1) + noise(1, 50_000, seed=2)  # over 1 MB, which joblib maps
    results = joblib.Parallel(2, batch_size=1)(joblib.delayed(count_in_worker)(X) for _ in range(8))
    pids, n_new, tables = zip(*results, strict=True)
    assert sum(n_new) == len(X) * len(set(pids))
    for table in tables:
        assert_array_equal(table, count_in_worker(X)[2])


def shared_with_user(form, folder):
    """Return a row, and an array through which its samples can be changed."""
    array = np.random.default_rng(0).normal(size=(3, 1000))
    if form == "array":
        return array, array
    if form == "frame":
        return pd.DataFrame(array.T, columns=list("xyz"), copy=False), array
    if form == "view":
        view = array.view()
        view.flags.writeable = False
        return Recording(view, 50), array
    if form == "flag set back":
        array.flags.writeable = False
        recording = Recording(array, 50)
        array.flags.writeable = True
        return recording, array
    if form == "unpickled":
        array = pickle.loads(pickle.dumps(array, protocol=4))
        view = array[:]
        array.flags.writeable = False
        return Recording(array, 50), view
    if form == "copy of a view":
        recording, array = shared_with_user("view", folder)
        return copy.copy(recording), array
    if form == "map":
        np.save(folder / "x.npy", array)
        return Recording(np.load(folder / "x.npy", "r"), 50), np.load(folder / "x.npy", "r+")
    joblib.dump(Recording(array, 50), folder / "x")
    return joblib.load(folder / "x", "r"), joblib.load(folder / "x", "r+").data.base


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize(
    "form", ["array", "frame", "view", "flag set back", "copy of a view", "map", "saved map"]
)
def test_samples_that_can_change_are_read_again(form, filtered, tmp_path):
    row, array = shared_with_user(form, tmp_path)
    steps = [BandpassFilter(fs=50)] * filtered + [Windower(fs=50), FFTFeatures()]
    before = make_pipeline(*steps).transform([row])
    array *= 2
    assert_array_equal(make_pipeline(*steps).transform([row]), 2 * before)


@pytest.mark.parametrize("largest_copy", [2**26, 1000])
def test_an_unpickled_array_only_looks_sealed(largest_copy, monkeypatch, tmp_path):
    for module in ("_samples.sealed", "core._recording"):
        monkeypatch.setattr(f"sktremor.{module}.LARGEST_COPY_BYTES", largest_copy)
    row, view = shared_with_user("unpickled", tmp_path)
    model = make_pipeline(Windower(), FFTFeatures())
    model.transform([row])
    view *= 2
    assert_array_equal(model.transform([row]), without_cache(model.transform, [row]))


def test_a_lazy_recording_is_read_again(tmp_path):
    frame = noise(1)[0].to_frame().add([0, 0, 9.8])
    frame.to_csv(tmp_path / "a.csv")
    (tmp_path / "index.csv").write_text("file,subject\na.csv,1\n")
    X = load_folder(tmp_path, lazy=True).data
    spectra().transform(X)
    assert bytes_held() == 0
    frame[:500].to_csv(tmp_path / "a.csv")
    with pytest.raises((ValueError, OSError), match="changed"):
        spectra().transform(X)


def test_nothing_that_a_user_gets_can_spoil_a_later_result():
    X, model = noise(), spectra(pool=None)
    windows = model[:2].transform(X)[0]
    arrays = [X[0].data, X[0].runs, model[:1].transform(X)[0].data, windows.start, windows.values]
    for array in [*arrays, model.transform(X)[0].values]:
        while isinstance(array, np.ndarray):
            with pytest.raises(ValueError, match="WRITEABLE"):
                array.flags.writeable = True
            array = array.base
    table = spectra().transform(X)
    expected = table.copy()
    table[:] = 0
    model.transform(X).clear()
    assert_array_equal(spectra().transform(X), expected)
    assert len(model.transform(X)) == len(X)


def test_a_users_own_code_runs_every_time():
    gain = [1.0]

    class Louder(BandpassFilter):
        def _apply(self, recording):
            return Recording(gain[0] * recording.data, recording.fs)

    class Larger(FFTFeatures):
        def _compute(self, values, fs, channels):
            return gain[0] * super()._compute(values, fs, channels)

    patched = FFTFeatures()
    patched._compute = lambda *arguments: gain[0] * FFTFeatures()._compute(*arguments)
    X = noise()
    for steps in [
        (Louder(), Windower(), FFTFeatures()),
        (Windower(), Larger()),
        (Windower(), patched),
        (Windower(), FunctionFeatures(lambda windows: gain[0] * windows.max(axis=-1))),
    ]:
        before = make_pipeline(*steps).transform(X)
        gain[0] *= 2
        assert_array_equal(make_pipeline(*steps).transform(X), 2 * before)


def test_settings_count_as_they_are_at_the_call():
    X, wanted = noise(), ["acc_x"]
    step = ChannelSelector(wanted)
    assert step.transform(X)[0].channels == ("acc_x",)
    wanted[0] = "acc_y"
    assert step.transform(X)[0].channels == ("acc_y",)
    assert step.set_params(channels=2).transform(X)[0].channels == ("acc_z",)


def test_the_output_follows_the_configuration_and_the_index():
    X = noise()
    table = spectra().transform(X)
    with config_context(transform_output="pandas"):
        frame = spectra().transform(pd.Series(X[::-1], index=list("fedcba")))
    assert_frame_equal(frame[::-1], pd.DataFrame(table, list("abcdef"), frame.columns))


def test_a_warning_names_the_row_where_it_stands_now():
    sine = np.sin(2 * np.pi * np.array([[5.0], [11.5]]) * np.arange(1000) / 50)
    sound, at_edge = (Recording([axis] * 3, 50) for axis in sine)
    model = make_pipeline(BandpassFilter(0.5, 10), Windower(), TremorFeatures())
    for X in ([at_edge, sound], [sound, sound, at_edge]):
        with pytest.warns(UserWarning, match=f"Recording {X.index(at_edge)} has its peak at"):
            model.transform(X)


def test_an_error_names_the_row_among_all():
    X = noise()
    spectra().transform(X)
    with pytest.raises(ValueError, match="Recording 6: its longest"):
        spectra().transform(X + noise(1, 100))


def test_numpy_warns_of_an_overflow_every_time():
    X = [Recording(np.full((3, 100), 1e30, np.float32), 50)]
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="overflow"):
            VectorMagnitude().transform(X)


def test_nothing_remembered_is_saved():
    X, model = noise(), spectra()
    saved = pickle.dumps([X, model])
    model.transform(X)
    assert bytes_held() > 0
    assert pickle.dumps([X, model]) == saved
    assert pickle.dumps(noise()) == pickle.dumps(X)


@pytest.mark.parametrize("megabytes", [0, 1, 4])
def test_memory_stays_within_the_limit(monkeypatch, megabytes):
    monkeypatch.setenv(LIMIT, str(megabytes))
    spectra().transform(noise(1))
    X = noise(100)
    tracemalloc.start()
    for high in (8, 10, 12):
        spectra(pool=None).set_params(bandpassfilter__high=high).transform(X)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 0.6 * megabytes <= held / 1e6 <= megabytes + 0.15


def test_features_are_remembered_when_the_signals_do_not_fit(monkeypatch, computed):
    monkeypatch.setenv(LIMIT, "0.4")
    X = noise(30)
    for _ in range(20):
        spectra().transform(X)
    assert sum(computed) == 30 * 14


def test_rows_that_do_not_all_fit_keep_their_places_until_others_are_wanted(monkeypatch, computed):
    monkeypatch.setenv(LIMIT, "0.5")
    old, new = noise(20), noise(20, seed=1)
    for X in (old, new):
        for _ in range(40):
            computed.clear()
            spectra(pool=None).transform(X)
        assert 0 < sum(computed) <= 10 * 14


def test_results_go_with_the_last_row_that_stems_from_their_recording():
    gc.disable()
    try:
        filtered = BandpassFilter().transform(noise())
        spectra()[1:].transform(filtered)
        assert _cache.FEATURES.n_bytes > 0
        del filtered
        assert bytes_held() == 0
    finally:
        gc.enable()


@pytest.mark.parametrize("text", ["-1", "2GB", "nan"])
def test_a_limit_that_is_no_size(monkeypatch, text):
    monkeypatch.setenv(LIMIT, text)
    with pytest.raises(ValueError, match=f"{LIMIT} must be a number of megabytes"):
        spectra().transform(noise(1))
