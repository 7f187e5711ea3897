"""What one step does to a signal, a later one knows."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from sktremor import (
    BandpassFilter,
    ChannelSelector,
    Cropper,
    FFTFeatures,
    L1TrendFilter,
    MahadevanFeatures,
    PADSFeatures,
    Recording,
    Resampler,
    SignalScaler,
    TremorFeatures,
    VectorMagnitude,
    Windower,
)
from sktremor.core import SignalStep, as_recordings, in_pieces

pytestmark = pytest.mark.filterwarnings("error")

FS = 100
NOISE = np.random.default_rng(0).normal(size=(4, 3, 20 * FS))


def tremor(frequency, gravity=9.81):
    data = 0.01 * NOISE[0] + [[0], [0], [gravity]]
    data[2] += np.sin(2 * np.pi * frequency * np.arange(data.shape[1]) / FS)
    return [Recording(data, FS)]


class Negate(SignalStep):
    def __init__(self, *, fs=None):
        self.fs = fs

    def _apply(self, recording):
        return Recording(-recording.data, recording.fs, recording.channels, runs=recording.runs)


@pytest.mark.parametrize("store", [lambda row: row, in_pieces], ids=["in memory", "on disk"])
@pytest.mark.parametrize(
    ("steps", "band"),
    [
        ([], (0, np.inf)),
        ([BandpassFilter(1, None)], (1, np.inf)),
        ([BandpassFilter(1, 20), BandpassFilter(0.5, 12), Negate(), Cropper()], (1, 12)),
        ([Resampler(20), Resampler(100), ChannelSelector("acc_x")], (0, 9)),
    ],
)
def test_the_pass_band_is_what_every_step_has_left(steps, band, store):
    rows = [store(row) for row in tremor(5)]
    (windows,) = make_pipeline(*steps, Windower()).transform(rows)
    assert windows.pass_band == band
    assert VectorMagnitude().transform([windows])[0].pass_band == band


@pytest.mark.parametrize(
    ("step", "edge"), [(BandpassFilter(None, 12), 12), (Resampler(30), 0.9 * 15)]
)
def test_the_amplitude_is_halved_at_the_edge_of_the_pass_band(step, edge):
    (out,) = step.transform(tremor(edge, gravity=0))
    assert out.pass_band[1] == pytest.approx(edge)
    assert out.data[2, 100:-100].std() == pytest.approx(np.sqrt(0.5) / 2, rel=0.03)


def test_a_band_that_ends_at_the_nyquist_frequency_is_a_high_pass():
    rows = [Recording(NOISE[0], 19.6)]
    expected = BandpassFilter(0.5, None).transform(rows)[0].data
    assert_array_equal(BandpassFilter(0.5, 10).transform(rows)[0].data, expected)
    with pytest.raises(ValueError, match="Nyquist"):
        BandpassFilter(0.5, 11).transform(rows)


@pytest.mark.parametrize(
    ("step", "features"),
    [
        (BandpassFilter(3.5, 7.5), TremorFeatures()),
        (BandpassFilter(0.5, 10), TremorFeatures(band=(4, 12))),
        (BandpassFilter(3.5, 7.5), MahadevanFeatures()),
        (BandpassFilter(0.5, 10), PADSFeatures(pool=None)),
        (make_pipeline(Resampler(20), Resampler(50)), PADSFeatures()),
    ],
)
def test_feature_sets_object_to_a_filter_that_cuts_their_band(step, features):
    with pytest.warns(UserWarning, match="Recording 0 has been filtered to a pass band"):
        make_pipeline(step, Windower(), features).transform(tremor(5))
    make_pipeline(BandpassFilter(0.5, 25), Windower(), features).transform(tremor(5))


def test_data_that_were_filtered_elsewhere_can_say_so():
    with pytest.warns(UserWarning, match="4–6 Hz"):
        TremorFeatures().transform([Recording(NOISE[0], FS, pass_band=(4, 6))])


def test_the_default_filter_is_objected_to_only_where_it_cuts_the_peak():
    model = make_pipeline(BandpassFilter(), Windower(), TremorFeatures())
    assert model.transform(tremor(5))[0, 2] == pytest.approx(np.sqrt(0.5), rel=0.02)
    with pytest.warns(UserWarning, match="Recording 1 has its peak at an edge"):
        model.transform(tremor(5) + tremor(10))


def test_a_magnitude_is_objected_to_where_it_doubles_the_frequency():
    model = make_pipeline(VectorMagnitude(), Windower(), TremorFeatures())
    assert model.transform(tremor(5))[0, 0] == pytest.approx(5, abs=0.05)
    with pytest.warns(UserWarning, match="vector magnitude"):
        assert model.transform(tremor(5, gravity=0))[0, 0] == pytest.approx(10, abs=0.05)


def test_detrending_twice_is_objected_to():
    once = L1TrendFilter().transform(NOISE[:1, :, :200])
    with pytest.warns(UserWarning, match="already detrended"):
        L1TrendFilter().transform(once)


@pytest.mark.parametrize("seed", range(12))
def test_arrays_and_recordings_give_the_same_windows_through_any_steps(seed):
    rng = np.random.default_rng(seed)
    choices = [
        Cropper(rng.uniform(0, 4)),
        Cropper(1, 12),
        Resampler(rng.choice([40, 64, 128])),
        BandpassFilter(1, 15),
        ChannelSelector([0, 1]),
        SignalScaler(),
        Negate(),
    ]
    steps = [BandpassFilter(0.5, 30, fs=FS), *rng.choice(choices, 4, replace=False), Windower()]
    model = make_pipeline(*steps)
    expected = model.fit_transform([Recording(row, FS) for row in NOISE])
    for arrays in (NOISE, list(NOISE)):
        for found, wanted in zip(model.fit_transform(arrays), expected, strict=True):
            assert (found.fs, found.pass_band) == (wanted.fs, wanted.pass_band)
            assert found._scaled == wanted._scaled
            assert_allclose(found.start, wanted.start)
            assert_allclose(found.values, wanted.values)


@pytest.mark.parametrize("windower", [Windower(fs=FS), "passthrough"])
def test_a_stale_rate_after_the_resampler_is_corrected_and_reported(windower):
    features = TremorFeatures(fs=FS if windower == "passthrough" else None)
    model = make_pipeline(Resampler(50, fs=FS), windower, features)
    with pytest.warns(UserWarning, match="fs=100, but an earlier step left .* at 50 Hz"):
        assert model.transform(tremor(5)[0].data[None])[0, 0] == pytest.approx(5, abs=0.05)


def test_an_array_remembers_while_its_times_hold():
    cropped = make_pipeline(BandpassFilter(fs=FS), Cropper(3)).transform(NOISE)
    for same in (cropped[[2, 0]], cropped[:, :1], 2 * cropped, pickle.loads(pickle.dumps(cropped))):
        assert Windower().transform(same)[0].start[0] == 3
    for other in (cropped[..., ::2], np.asarray(cropped)):
        with pytest.raises(ValueError, match="no sampling rate"):
            Windower().transform(other)
    assert type(cropped.mean()) is np.float64
    assert type(FFTFeatures().transform(cropped)) is np.ndarray


@pytest.mark.parametrize("rows", [[3, 1], slice(1, 3), np.arange(4) > 1, (np.array([2]), ...)])
def test_rows_taken_from_an_array_keep_their_own_unfiltered_samples(rows):
    filtered = BandpassFilter(fs=FS).transform(NOISE)
    for recording, raw in zip(as_recordings(filtered[rows]), NOISE[rows], strict=True):
        kept = recording._unfiltered
        assert_array_equal(kept.samples, raw[:, np.round(kept.times * FS).astype(int)])


def test_the_hint_for_time_before_channels_is_true():
    keras = NOISE.transpose(0, 2, 1)
    with pytest.raises(ValueError, match=r"X\.transpose\(0, 2, 1\), of shape \(4, 3, 2000\)"):
        FFTFeatures(fs=FS).fit_transform(keras)
    with pytest.warns(UserWarning, match=r"of shape \(2, 18, 128\)"):
        FFTFeatures(fs=FS).transform(np.resize(NOISE, (2, 128, 18)))
