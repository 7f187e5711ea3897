import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktremor import BandpassFilter, FFTFeatures, Recording, Windower

DATA = np.random.default_rng(0).normal(size=(4, 3, 200))
AXES = ["acc_x", "acc_y", "acc_z"]
FORMS = {
    "array": DATA,
    "arrays": list(DATA),
    "nested lists": DATA.tolist(),
    "frames": [pd.DataFrame(row.T, columns=AXES) for row in DATA],
    "timed frames": [Recording(row, 50).to_frame() for row in DATA],
    "series": pd.Series([Recording(row, 50) for row in DATA], index=[7, 5, 3, 1]),
    "object array": np.array([Recording(row, 50) for row in DATA]),
}


def features(X, fs):
    filtered = BandpassFilter(fs=fs).transform(X)
    return FFTFeatures().transform(Windower(2, fs=fs).transform(filtered))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_x_gives_the_same_features(form):
    assert_allclose(features(FORMS[form], 50), features([Recording(r, 50) for r in DATA], None))


def test_an_array_in_gives_an_array_out():
    step = BandpassFilter(fs=50)
    assert step.transform(DATA).shape == DATA.shape
    assert step.transform(DATA[:, 0]).shape == (4, 200)
    assert [row.shape for row in step.transform([DATA[0], DATA[1, :, :99]])] == [(3, 200), (3, 99)]


def with_nan():
    data = DATA.copy()
    data[2, 1, 17] = np.nan
    return data


@pytest.mark.parametrize(
    ("X", "fs", "message"),
    [
        (DATA, None, "Recording 0.*no sampling rate. Pass fs="),
        ([Recording(DATA[0], 100, name="a.csv")], 50, r"Recording 0 \(a.csv\) is sampled at 100"),
        (with_nan(), 50, "Recording 2.*'acc_y' has NaN or inf at sample 17"),
        (list(with_nan()), 50, "Recording 2.*'acc_y' has NaN or inf at sample 17"),
        (np.zeros((2, 3000, 3)), 50, "transposed"),
        ([DATA[0], DATA[1].T], 50, "Recording 1.*transposed"),
        (np.zeros((3000, 3)), 50, "transposed"),
        ([DATA[0], DATA[1, :, :60]], 50, "Recording 1.*1.2 s, is shorter than a window"),
        ([DATA[0], DATA[1, :2]], 50, "Recording 1 has channels.*ChannelSelector"),
        ([Recording(DATA[0], 50), Recording(DATA[1], 100)], None, "Recording 1.*Resampler"),
        (DATA, 16, "Recording 0.*Nyquist"),
        ([], 50, "empty"),
        (Recording(DATA[0], 50), None, "in a list"),
        (FORMS["frames"][0], 50, "in a list"),
        (["watch.csv"], None, "read_recording"),
    ],
)
def test_errors_name_the_recording_and_the_remedy(X, fs, message):
    with pytest.raises((ValueError, TypeError), match=message):
        features(X, fs)


@pytest.mark.parametrize("method", ["butterworth", "fir"])
def test_recordings_that_are_filtered_together_come_out_as_they_do_alone(method, monkeypatch):
    monkeypatch.setenv("SKTREMOR_CACHE_MB", "0")
    step = BandpassFilter(method=method)
    rng, channels = np.random.default_rng(0), ["gyro_x", "acc_x", "acc_y"]
    recordings = [
        Recording(
            rng.normal(size=(3, rng.choice([101, 110, 120, 300, 301, 400]))).astype(
                rng.choice(["f4", "f8"])
            ),
            rng.choice([50, 64]),
            channels,
            runs=[(0, 0.0), (100, 9.0)][: rng.integers(1, 3)],
            name=str(number),
            pass_band=[None, (0, 20)][number % 2],
        )
        for number in range(120)
    ]
    for recording, found in zip(recordings, step.transform(recordings), strict=True):
        (alone,) = step.transform([recording])
        assert (found.name, found.channels) == (alone.name, alone.channels)
        assert (found.pass_band, found.data.dtype) == (alone.pass_band, alone.data.dtype)
        np.testing.assert_array_equal(found.data, alone.data)
        np.testing.assert_equal(tuple(found._unfiltered), tuple(alone._unfiltered))
