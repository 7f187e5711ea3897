import numpy as np
import pytest

from sktremor import Recording
from sktremor.features import TremorFeatures
from sktremor.preprocessing import SignalScaler

DIRECTION = np.array([[2], [-1], [2]]) / 3
GRAVITY = [[0], [0], [9.81]]


def measure(wave, fs, units="m/s^2", **params):
    recording = Recording(DIRECTION * wave + GRAVITY, fs, units=units)
    table = TremorFeatures(**params).set_output(transform="pandas").fit_transform([recording])
    return table.rename(columns=lambda name: name.partition("_")[2]).iloc[0]


def sine(frequency, fs, seconds):
    return np.sin(2 * np.pi * frequency * np.arange(round(seconds * fs)) / fs + 1)


@pytest.mark.parametrize("fs", [25, 50, 102.4])
@pytest.mark.parametrize("seconds", [2, 2.56, 10])
@pytest.mark.parametrize("frequency", [4.3, 5, 8.77])
def test_a_steady_sine(fs, seconds, frequency):
    # Acceleration of a movement that is 1 cm from peak to peak.
    peak = 0.005 * (2 * np.pi * frequency) ** 2
    found = measure(peak * sine(frequency, fs, seconds), fs)
    assert found.peak_frequency == pytest.approx(frequency, abs=0.005)
    assert found.peak_width == pytest.approx(1.44 / seconds, rel=0.01)
    assert found.band_rms == pytest.approx(peak / np.sqrt(2), rel=0.002)
    assert found.displacement_cm == pytest.approx(1, rel=0.005)
    assert found.harmonic_ratio < 1e-4
    assert found.stability_index < 0.02


def test_a_gyroscope_gives_an_angle():
    found = measure(3 * 2 * np.pi * 5 * sine(5, 50, 5), 50, units="deg/s")
    assert found.rotation_deg == pytest.approx(6, rel=0.005)
    assert "displacement_cm" not in found


def test_a_harmonic_and_slow_movement_leave_the_fundamental_alone():
    tremor = sine(4.6, 50, 5)
    pure, found = (
        measure(tremor, 50),
        measure(tremor + 0.4 * sine(9.2, 50, 5) + 5 * sine(1, 50, 5), 50),
    )
    assert found.harmonic_ratio == pytest.approx(0.16, rel=0.01)
    assert found.band_rms == pytest.approx(np.sqrt(1.16 / 2), rel=0.01)
    assert found.displacement_cm == pytest.approx(pure.displacement_cm, rel=0.005)


@pytest.mark.parametrize("depth", [0.1, 0.4])
def test_stability_index_of_a_wavering_frequency(depth):
    fs, mean, rate = 100, 5, 0.37
    t = np.arange(60 * fs) / fs
    phase = 2 * np.pi * mean * t + depth / rate * np.sin(2 * np.pi * rate * t)
    # The changes follow a sine too, and the IQR of a sine is √2 times its peak.
    largest_change = 2 * depth * np.sin(np.pi * rate / mean) * np.sinc(rate / mean)
    found = measure(np.sin(phase), fs)
    assert found.stability_index == pytest.approx(np.sqrt(2) * largest_change, rel=0.05)


def test_band_chooses_the_rhythm():
    wave = 2 * sine(4.5, 50, 5) + sine(8, 50, 5)
    assert measure(wave, 50).peak_frequency == pytest.approx(4.5, abs=0.01)
    assert measure(wave, 50, band=(7, 12)).peak_frequency == pytest.approx(8, abs=0.01)


def test_a_flat_signal_gives_zeros():
    assert not measure(np.zeros(128), 50).any()


def test_rates_may_differ():
    recordings = [Recording(DIRECTION * sine(5.2, fs, 4), fs) for fs in (50, 128)]
    np.testing.assert_allclose(*TremorFeatures().transform(recordings), atol=0.005)


@pytest.mark.parametrize("band", [(0, 12), (5, 5.1), (8, 4), "rest"])
def test_bad_band(band):
    with pytest.raises(ValueError, match="band must"):
        measure(sine(5, 50, 5), 50, band=band)


def test_scaled_signal_is_refused():
    scaled = SignalScaler().fit_transform([Recording(DIRECTION * sine(5, 50, 5), 50)])
    with pytest.raises(ValueError, match="physical units"):
        TremorFeatures().transform(scaled)
