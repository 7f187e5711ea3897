import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sktremor import (
    BandpassFilter,
    ChannelSelector,
    Recording,
    Resampler,
    SignalScaler,
    VectorMagnitude,
    Windower,
)

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(6, 1300))
SITES = [
    f"{site}_{s}_x" for site in ("left_wrist", "right_wrist", "chest") for s in ("acc", "gyro")
]


def sine(hertz, fs, seconds=40):
    return np.sin(2 * np.pi * hertz * np.arange(int(seconds * fs)) / fs)


def gain(step, hertz, fs):
    (out,) = step.transform([Recording(sine(hertz, fs), fs)])
    return np.sqrt(2) * out.data[0, out.n_samples // 4 : -out.n_samples // 4].std()


@pytest.mark.parametrize("order", [1, 3, 4])
@pytest.mark.parametrize(
    ("low", "high", "edges", "kind"),
    [(0.5, 10, (0.5, 10), "bandpass"), (None, 5, 5, "lowpass"), (1, None, 1, "highpass")],
)
def test_butterworth_equals_scipy(low, high, edges, kind, order):
    expected = signal.sosfiltfilt(signal.butter(order, edges, kind, fs=50, output="sos"), NOISE)
    filtered = BandpassFilter(low, high, order=order, fs=50).transform(NOISE[None])[0]
    assert_allclose(filtered, expected, atol=1e-11)


@pytest.mark.parametrize("fs", [50, 64, 100])
def test_fir_edges_are_at_minus_3_db(fs):
    step = BandpassFilter(0.5, 15, method="fir")
    assert_allclose([gain(step, f, fs) for f in (0.5, 5, 15, 17)], [0.707, 1, 0.707, 0], atol=0.004)


def test_fir_removes_gravity_without_delay():
    (out,) = BandpassFilter(0.5, 15, method="fir", fs=64).transform([9.81 + sine(5, 64)])
    assert_allclose(out[0, 300:-300], sine(5, 64)[300:-300], atol=1e-3)


@pytest.mark.parametrize("step", [BandpassFilter(), BandpassFilter(method="fir"), Resampler(31.25)])
def test_steps_work_run_by_run(step):
    gappy = Recording(NOISE, 50, runs=[(0, 0), (700, 100), (701, 200)])
    (together,) = step.transform([gappy])
    apart = step.transform([Recording(run, 50, gappy.channels) for _, run in gappy.iter_runs()])
    assert_allclose(together.data, np.hstack([run.data for run in apart]))
    assert_array_equal(together.runs[:, 1], [0, 100, 200])


@pytest.mark.parametrize(
    ("fs", "target"), [(100, 50), (31.25, 50), (50, 64), (99.637, 50), (49.93, 50)]
)
def test_resampling_keeps_amplitude_and_time(fs, target):
    (out,) = Resampler(target).transform([Recording(9.81 + sine(7, fs, 600), fs)])
    assert out.fs == target
    assert out.duration == pytest.approx(600, abs=0.05)
    assert_allclose(
        out.data[0, 100:-100], 9.81 + np.sin(14 * np.pi * out.times[100:-100]), atol=1e-3
    )


@pytest.mark.parametrize("fs", [100, 99.637])
@pytest.mark.parametrize("hertz", [26, 45])
def test_resampling_does_not_alias(fs, hertz):
    assert gain(Resampler(50), hertz, fs) < 2e-4


@pytest.mark.parametrize(
    ("wanted", "rows"),
    [
        ("gyro", [1, 3, 5]),
        ("wrist", [0, 1, 2, 3]),
        (["chest", "left_wrist_acc_x"], [4, 5, 0]),
        ("right*acc", [2]),
        ([-1, 0], [5, 0]),
    ],
)
def test_channel_selection(wanted, rows):
    (out,) = ChannelSelector(wanted).transform([Recording(NOISE, 50, SITES)])
    assert out.channels == tuple(SITES[row] for row in rows)
    assert_array_equal(out.data, NOISE[rows])


@pytest.mark.parametrize("wanted", ["mag", "ac", 6, ["acc", "ankle"]])
def test_a_channel_that_is_not_there_is_an_error(wanted):
    with pytest.raises(ValueError, match="no channel matches"):
        ChannelSelector(wanted).transform([Recording(NOISE, 50, SITES)])


def test_magnitude_is_per_sensor():
    channels = [f"{sensor}_{axis}" for axis in "xyz" for sensor in ("acc", "gyro")]
    (out,) = VectorMagnitude().transform([Recording(NOISE, 50, channels)])
    assert out.channels == ("acc_norm", "gyro_norm")
    assert_allclose(out.data**2, [(NOISE[::2] ** 2).sum(0), (NOISE[1::2] ** 2).sum(0)])
    with pytest.raises(ValueError, match="which belong to one sensor"):
        VectorMagnitude().transform([NOISE])


def test_scaler_uses_the_training_recordings_alone():
    train, test = [NOISE[:, :300], 3 * NOISE[:, 300:]], [10 * NOISE]
    pooled = np.hstack(train)
    low, high = pooled.min(1, keepdims=True), pooled.max(1, keepdims=True)
    assert_allclose(SignalScaler().fit(train).transform(test)[0], (test[0] - low) / (high - low))
    standard = (test[0] - pooled.mean(1, keepdims=True)) / pooled.std(1, keepdims=True)
    assert_allclose(SignalScaler("standard").fit(train).transform(test)[0], standard)


def test_windows_are_a_view_and_pickle_without_their_overlap():
    recording = Recording(NOISE, 50)
    (windows,) = Windower(2, overlap=0.9).transform([recording])
    assert np.shares_memory(windows.values, recording.data)
    assert_array_equal(windows.values, [NOISE[:, i : i + 100] for i in range(0, 1201, 10)])
    assert len(pickle.dumps(windows)) < 1.1 * NOISE.nbytes


def test_no_window_spans_a_gap():
    gappy = Recording(NOISE[:, :500], 50, runs=[(0, 0), (220, 60), (300, 90)])
    (windows,) = Windower(2).transform([gappy])
    assert_array_equal(windows.start, [0, 1, 2, 90, 91, 92])
    assert_array_equal(windows.values, [NOISE[:, i : i + 100] for i in (0, 50, 100, 300, 350, 400)])
