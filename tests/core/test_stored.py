"""A recording that goes through steps in pieces gives what the whole one gives."""

import mmap
import pickle
import platform
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import make_pipeline, make_union

from sktremor import (
    BandpassFilter,
    ChannelSelector,
    Cropper,
    FFTFeatures,
    PADSFeatures,
    Recording,
    Resampler,
    RestTremorAssessor,
    VectorMagnitude,
    WaveletDenoiser,
    Windower,
    predict_windows,
)
from sktremor._samples import blocks as _blocks
from sktremor._samples.blocks import StartOver, join_blocks, slice_samples
from sktremor._utils.stacking import Stack
from sktremor.core import StoredRecording, open_blocks, watched
from sktremor.core._stored import _release_freed_memory
from sktremor.datasets import make_cohort
from sktremor.evaluation import evaluate

SIGNAL = make_cohort(1, n_sessions=1, duration=600, diagnoses="PD", random_state=0).data[0]


def with_gaps(seed, fs=50.0):
    rng = np.random.default_rng(seed)
    firsts = np.unique([0, *rng.integers(1, SIGNAL.n_samples, 4), 2990, 3000, 3007])
    starts = 3.0 + firsts / fs + np.cumsum(rng.uniform(0.1, 30, len(firsts)))
    return Recording(SIGNAL.data, fs, runs=np.column_stack([firsts, starts]), name="long")


def blocks_of(recording, seed, whole=False):
    cuts = np.random.default_rng(seed).integers(1, recording.n_samples, 9)
    for first, stop in pairwise(np.unique([0, *cuts, 3000, recording.n_samples])):
        yield slice_samples(recording, first, stop)


def stored(recording, seed=0):
    return StoredRecording(partial(blocks_of, recording, seed))


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", 3001)


@pytest.mark.parametrize("seed", range(3))
def test_blocks_join_to_the_whole(seed):
    whole = with_gaps(seed)
    for joined in (join_blocks(blocks_of(whole, seed)), stored(whole, seed)):
        assert_array_equal(joined.data, whole.data)
        assert_allclose(joined.runs, whole.runs, rtol=0, atol=1e-9)
        assert joined.duration == whole.duration


CHAINS = {
    "none": [],
    "butterworth": [BandpassFilter(0.5, 10)],
    "fir": [BandpassFilter(0.5, 15, method="fir")],
    "fraction": [Resampler(64), BandpassFilter(1, 12)],
    "no fraction": [BandpassFilter(1, 12), Resampler(40.013)],
    "crops": [Cropper(100.3, 500), Resampler(30), Cropper(70.01), ChannelSelector([0, 2])],
    "needs the whole": [WaveletDenoiser(), VectorMagnitude()],
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("steps", CHAINS.values(), ids=CHAINS)
def test_features_do_not_depend_on_the_cuts(steps, seed):
    whole = with_gaps(seed)
    pipeline = make_pipeline(*steps, Windower(2.0, 0.3), FFTFeatures(pool=None, n_jobs=seed + 1))
    (expected,), (found,) = pipeline.transform([whole]), pipeline.transform([stored(whole, seed)])
    assert_allclose(found.start, expected.start, rtol=0, atol=1e-8)
    assert_allclose(found.values, expected.values, rtol=0, atol=1e-7)
    assert found.name == "long"


def test_pooled_features_of_a_pickled_mixture():
    X = [with_gaps(0), with_gaps(1)]
    features = make_union(FFTFeatures(pool=("mean", "p90")), PADSFeatures())
    pipeline = make_pipeline(
        BandpassFilter(0.5, 20), Windower(4.0), ChannelSelector([0, 1]), features
    )
    mixed = pickle.loads(pickle.dumps([stored(X[0]), X[1]]))
    assert_allclose(pipeline.fit_transform(mixed), pipeline.fit_transform(X), 1e-7, 1e-7)


def test_the_assessor_does_not_depend_on_the_cuts():
    whole = with_gaps(2, fs=51.2)
    pipeline = make_pipeline(Resampler(50), BandpassFilter(), Windower(), RestTremorAssessor())
    expected = predict_windows(pipeline, [whole])
    assert expected["tremor"].any()
    assert_frame_equal(predict_windows(pipeline, [stored(whole)]), expected, rtol=1e-7, atol=1e-5)


def test_a_step_changed_later_does_not_change_what_it_returned():
    step = BandpassFilter(0.5, 10)
    (expected,), (later,) = step.transform([SIGNAL]), step.transform([stored(SIGNAL)])
    step.set_params(high=2)
    assert_allclose(later.data, expected.data)


def test_a_recording_with_no_window_is_named():
    pipeline = make_pipeline(Windower(700.0), FFTFeatures())
    with pytest.raises(ValueError, match=r"Recording 0 \(long\).*shorter than a window"):
        pipeline.transform([stored(with_gaps(0))])


def test_a_reader_that_gives_up_on_blocks_is_started_over_and_a_watcher_with_it():
    def read(whole):
        if whole:
            yield SIGNAL
        else:
            yield from blocks_of(Recording(-2 * SIGNAL.data, 50), 0)
            raise StartOver

    counts = []

    def count(blocks):
        counts.append(0)
        for block in blocks:
            counts[-1] += block.n_samples
            yield block

    pipeline = make_pipeline(Windower(), FFTFeatures())
    found = pipeline.transform([watched(open_blocks(read), count)])
    assert_allclose(found, pipeline.transform([SIGNAL]))
    assert counts == [SIGNAL.n_samples] * 2


@pytest.mark.parametrize(
    "parts",
    [
        [np.ones((2, 3), np.float32), np.ones((0, 3), np.float32), np.eye(3, dtype=np.float32).T],
        [np.arange(3), np.array([0.5]), np.arange(2)],
        [np.array(["a", None]), np.array(["b"], dtype=object)],
    ],
)
def test_pieces_stack_as_numpy_joins_them(parts):
    stack = Stack(parts[0])
    for part in parts:
        stack.add(part)
    assert_array_equal(stack.array(), np.concatenate(parts), strict=True)


def test_evaluate_tells_twins_from_recordings_that_only_begin_alike_without_loading(monkeypatch):
    monkeypatch.setattr(StoredRecording, "_load", lambda self: pytest.fail("loaded whole"))
    ends = [
        np.hstack([SIGNAL.data[:, :5000], np.full((3, 9), end)]) for end in (0.0, 1.0, 2.0, 0.0)
    ]
    X = [stored(Recording(data, 50)) for data in ends]
    model = make_pipeline(Windower(), FFTFeatures(), DummyClassifier())
    with pytest.warns(UserWarning, match="subject a.*subject d") as caught:
        evaluate(model, X, [0, 1, 1, 0], list("abcd"), verbose=False)
    assert not any("more pairs" in str(warning.message) for warning in caught)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked")
def test_freed_memory_goes_back_to_the_system():
    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    blocks = [np.ones(2**12) for _ in range(2000)]
    blocks = blocks[::50]  # these keep the heap from shrinking by itself
    before = resident_bytes()
    _release_freed_memory()
    assert resident_bytes() < before - 20e6
