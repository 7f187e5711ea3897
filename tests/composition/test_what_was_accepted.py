"""Pipelines with a mistake that can be meant, or that were saved with one, run and warn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sktremor import (
    BandpassFilter,
    FFTFeatures,
    Recording,
    Resampler,
    SignalScaler,
    TremorFeatures,
    Windower,
)
from sktremor.core import SignalStep
from sktremor.preprocessing import WaveletDenoiser

SIGNALS = np.random.default_rng(0).normal(size=(3, 3, 400))
RECORDINGS = [Recording(signal, 50) for signal in SIGNALS]


class Copier(SignalStep):
    def __init__(self, *, fs=None):
        self.fs = fs

    def _apply(self, recording):
        return Recording(recording.data, recording.fs, recording.channels)


def as_saved(step):
    del step._checked_at_fit
    return step


@pytest.mark.parametrize(
    ("X", "between"), [(SIGNALS, []), (list(SIGNALS), []), (RECORDINGS, [Copier()])]
)
def test_scaling_that_may_have_been_undone_is_a_warning(X, between):
    measure = make_pipeline(Windower(fs=50), TremorFeatures())
    expected = measure.fit_transform(np.asarray(SignalScaler().fit_transform(SIGNALS)))
    with pytest.warns(UserWarning, match="has been scaled"):
        got = make_pipeline(SignalScaler(), *between, measure).fit_transform(X)
    assert_allclose(got, expected)


@pytest.mark.parametrize("X", [SIGNALS, list(SIGNALS)])
def test_a_stale_rate_on_every_step_gives_the_true_features(X):
    stale = make_pipeline(Resampler(25, fs=50), Windower(fs=50), FFTFeatures(fs=50))
    true = make_pipeline(Resampler(25), Windower(), FFTFeatures())
    with pytest.warns(UserWarning, match="left the arrays sampled at 25"):
        assert_allclose(stale.fit_transform(X), true.fit_transform(RECORDINGS))
    with pytest.raises(ValueError, match="this step has fs=50"):
        stale.set_params(windower__fs=25).fit_transform(X)


@pytest.mark.parametrize("steps", [[Windower(fs=50), FFTFeatures()], [FFTFeatures(fs=50)]])
def test_a_step_saved_with_a_stale_rate_keeps_it(steps):
    resampled = Resampler(25, fs=50).transform(SIGNALS)
    saved = make_pipeline(*steps)
    expected = saved.fit_transform(np.asarray(resampled))
    for step in steps:
        as_saved(step)
    with pytest.warns(UserWarning, match="was fitted with fs=50"):
        assert_allclose(saved.transform(resampled), expected)


def test_a_step_saved_with_a_label_for_a_channel_keeps_it():
    channels = ["acc_x", "acc_y", "acc_z", "label"]
    labelled = [Recording(np.vstack([signal, np.ones(400)]), 50, channels) for signal in SIGNALS]
    saved = as_saved(Windower().fit(labelled))
    with pytest.warns(UserWarning, match=r"fitted with the columns \['label'\]"):
        windows = saved.transform([recording.to_frame() for recording in labelled])
    assert_allclose(windows[1].values, saved.transform(labelled)[1].values)


def test_denoising_within_the_tremor_band_is_reported():
    model = make_pipeline(WaveletDenoiser(), Windower(), TremorFeatures())
    with pytest.warns(UserWarning, match="pass band of 0–6.25 Hz"):
        model.fit_transform(RECORDINGS)
    assert WaveletDenoiser().transform([Recording(SIGNALS[0], 100)])[0].pass_band == (0, 12.5)


def test_filters_that_leave_nothing_are_reported():
    with pytest.warns(UserWarning, match="passes nothing"):
        make_pipeline(BandpassFilter(0.5, 3), BandpassFilter(4, 8)).fit_transform(RECORDINGS)


def test_the_pass_band_survives_a_frame():
    (filtered,) = BandpassFilter(3.5, 7.5).transform(RECORDINGS[:1])
    assert Recording.from_frame(filtered.to_frame()).pass_band == (3.5, 7.5)
    assert RECORDINGS[0].to_frame().attrs == {}
