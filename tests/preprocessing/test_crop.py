import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import Annotations, Recording, Windower
from sktremor.preprocessing import Cropper


@pytest.mark.parametrize(("start", "dropped"), [(0, 0), (0.29, 29), (0.48, 48), (0.5, 50)])
def test_seconds_become_whole_samples(start, dropped):
    X = np.random.default_rng(0).normal(size=(2, 3, 1024)).astype(np.float32)
    cropped = Cropper(start, fs=100).fit_transform(X)
    assert cropped.dtype == np.float32
    assert_array_equal(cropped, X[..., dropped:])


@pytest.mark.parametrize(("start", "stop"), [(0.5, None), (1, 11), (3, 10.5), (10.2, 99), (0, 5)])
def test_samples_keep_their_times_across_gaps(start, stop):
    recording = Recording(np.arange(400.0), 100, runs=[(0, 7.0), (200, 17.0)])
    elapsed = (recording.times - 7).round(6)
    wanted = (elapsed >= start) & (elapsed < (stop or np.inf))
    (cropped,) = Cropper(start, stop).transform([recording])
    assert_array_equal(cropped.data, recording.data[:, wanted])
    assert_allclose(cropped.times, recording.times[wanted])


def test_annotations_still_line_up():
    time = np.arange(1000) / 100
    recording = Recording(1.0 * ((time >= 4) & (time < 7)), 100)
    (windows,) = Windower(1.0, overlap=0).transform(Cropper(2.0).transform([recording]))
    labels = Annotations({"tremor": [(4, 7)]}).label("tremor", windows.start, windows.end)
    assert_array_equal(labels, windows.values.mean(axis=(1, 2)))


@pytest.mark.parametrize(
    ("cropper", "message"),
    [
        (Cropper(48, fs=100), "Recording 0: cropping leaves none.*seconds, not samples"),
        (Cropper(-1, fs=100), "start must be 0 or more"),
        (Cropper(2, 1, fs=100), "stop must be after start"),
        (Cropper(0, -1, fs=100), "stop, in seconds"),
        (Cropper(), "no sampling rate"),
    ],
)
def test_errors(cropper, message):
    with pytest.raises(ValueError, match=message):
        cropper.transform(np.zeros((1, 3, 1024)))
