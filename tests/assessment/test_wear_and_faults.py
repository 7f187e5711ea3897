import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sktremor import Recording, assess, predict_windows
from sktremor._samples import blocks as _blocks
from sktremor.pipelines import rest_tremor

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
COARSE = 9.81 / 64
FACE_UP = (0, 0, 1)
LONG = {"seconds": 2000, "fs": 25}
SIX_AXES = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]


def nothing(t):
    return 0 * t


def sine(peak, hertz=5.0):
    return lambda t: peak * np.sin(2 * np.pi * hertz * t)


def at_94_db(wave):
    return 0.05 * wave / wave.std()


def ringing_beats(t):
    since_beat = t % (1 / 1.08)
    return at_94_db(np.exp(-since_beat / 0.3) * np.sin(2 * np.pi * 5.4 * since_beat))


def smooth_harmonics(t):
    sizes = {3: 0.1, 4: 0.4, 5: 1, 6: 0.4, 7: 0.1}
    return at_94_db(sum(v * np.sin(2 * np.pi * 1.08 * k * t + k**2) for k, v in sizes.items()))


@pytest.mark.parametrize("sign", [ringing_beats, smooth_harmonics, sine(0.05, 0.25)])
@pytest.mark.parametrize("noise", [0.005, 0.03])
def test_a_simulated_sleeper_is_worn_and_has_no_tremor(wrist, sign, noise):
    row = assess(wrist(sign, noise=noise, down=FACE_UP, **LONG)).iloc[0]
    assert row["valid_hours"] * 3600 == pytest.approx(2000, abs=3)
    assert row["constancy_pct"] < 0.1


def test_a_faint_steady_tremor_is_neither_sleep_nor_a_table(wrist):
    assert assess(wrist(sine(0.1), **LONG))["constancy_pct"][0] == 100


@pytest.mark.parametrize("noise", [0.003, 0.06])
def test_noise_alone_is_unworn(wrist, noise):
    row = assess(wrist(nothing, noise=noise, **LONG)).iloc[0]
    assert row["valid_hours"] == 0
    assert "unworn" in row["notes"]
    assert np.isnan(row["updrs_3_17"])


def test_a_periods_notes_fit_that_period(wrist):
    def day(t):
        walking = sine(3, 1.5)(t) * (t >= 7198)
        return sine(1)(t) * (t < 3602) + walking

    shaking, unworn, walking = assess(wrist(day, 3 * 3600, 25), by="hour")["notes"][[0, 1, 2]]
    assert shaking == ""
    assert unworn == "The device seems to have lain unworn for 60 min; that is left out."
    assert walking.startswith("There is too little rest")
    assert "supervised" not in walking


def test_a_flickering_last_bit_is_not_tremor(wrist):
    def on_a_boundary(t):
        return COARSE / 2 + sine(0.03, 6)(t)

    flicker = {"fs": 32, "step": COARSE, "down": FACE_UP}
    short, long = (wrist(on_a_boundary, seconds, **flicker) for seconds in (60, 2000))
    assert not predict_windows(rest_tremor(fs=32), [short.data])["tremor"].any()
    table = assess([short, long, wrist(sine(0.4), **flicker)])
    assert_array_equal(table["constancy_pct"], [0, np.nan, 100])
    assert table["valid_hours"][1] == 0


def test_a_device_on_its_face_stays_unworn_though_it_is_bumped(wrist):
    def bumps(t):
        return sine(3, 1.5)(t) * (t % 600 < 5)

    table = assess([wrist(bumps, down=FACE_UP, **LONG), wrist(bumps, **LONG)])
    assert_allclose(table["valid_hours"] * 3600, [30, 2000], atol=15)


def test_a_sleeper_without_signs_of_life_is_worn_though_sometimes_flat(wrist):
    def turning_over(t):
        return sine(3, 1.5)(t) * (t < 10)

    angles = [(0.6, 0.48, 0.64), FACE_UP, FACE_UP, (0.8, 0.6, 0), (0, 0.6, 0.8)]
    spells = [wrist(turning_over, 1000, 20, 0.04, down, COARSE).data for down in angles]
    assert assess(np.hstack(spells), fs=20)["valid_hours"][0] * 3600 == pytest.approx(5000, abs=3)


def test_the_rare_flips_of_a_last_bit_are_no_pulse(wrist):
    lying = wrist(nothing, noise=0.025, down=FACE_UP, step=COARSE, **LONG)
    assert assess(lying)["valid_hours"][0] == 0


def test_pieces_change_nothing_for_a_coarse_sensor(wrist, monkeypatch):
    recording = wrist(lambda t: sine(0.2)(t) * (t % 50 < 20), 300, 32, 0.04, step=COARSE)
    whole = predict_windows(rest_tremor(), [recording]), assess(recording)
    monkeypatch.setattr(_blocks, "PIECE_SAMPLES", 2001)
    assert 0 < whole[0]["tremor"].mean() < 1
    assert_frame_equal(assess(recording), whole[1])


@pytest.mark.parametrize("kind", ["rest", "postural"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: 0 * data, "dead or stuck"),
        (lambda data: 0 * data + data[:, :1], "dead or stuck"),
        (lambda data: data[:, np.arange(data.shape[1]).clip(max=500)], "dead or stuck"),
        (lambda data: data / 9.81, "units='g'"),
        (lambda data: 5 * data, "wrongly scaled"),
        (lambda data: data / 2, "wrongly scaled"),
        (lambda data: data / 16, "wrongly scaled"),
    ],
)
def test_a_faulty_sensor_gets_no_scores(wrist, kind, spoil, message):
    sound = wrist(sine(1))
    with pytest.warns(UserWarning, match=f"Recording 1.*{message}") as caught:
        table = assess([sound, Recording(spoil(sound.data), 50)], kind=kind)
    assert len(caught) == 1
    judged = table.filter(regex="updrs|_db|_pct|_hz|_cm")
    assert judged.iloc[0].notna().all()
    assert judged.iloc[1].isna().all()
    assert message in table["notes"][1]


@pytest.mark.parametrize("scale", [1 / 9.81, 5])
def test_a_wrongly_scaled_array_warns_once(wrist, scale):
    with pytest.warns(UserWarning, match="units=") as caught:
        row = assess(scale * wrist(sine(1)).data, fs=50).iloc[0]
    assert len(caught) == 1
    assert np.isnan(row["updrs_3_17"])
    assert "Gravity measures" in row["notes"]


def test_a_stuck_stretch_is_left_out(wrist):
    data = wrist(sine(1), 180).data
    frozen = Recording(data[:, np.arange(data.shape[1]).clip(max=120 * 50)], 50)
    with pytest.warns(UserWarning, match="stuck at one value"):
        row = rest_tremor().transform([frozen]).iloc[0]
    assert row["rest_seconds"] == pytest.approx(120, abs=3)
    assert row["constancy_pct"] > 98


def test_a_coarse_sensor_that_keeps_still_is_not_stuck(wrist):
    stirring = wrist(lambda t: sine(0.1, 0.3)(t) * (t < 40), 120, step=COARSE, down=FACE_UP)
    assert assess(stirring)["rest_seconds"][0] == pytest.approx(120, abs=2)


def test_a_dead_gyroscope_leaves_the_accelerometer(wrist):
    acc = wrist(sine(1)).data
    with pytest.warns(UserWarning, match="gyroscope is dead"):
        row = assess(Recording(np.vstack([acc, 0 * acc]), 50, SIX_AXES)).iloc[0]
    assert row["updrs_3_17"] == 2
    assert np.isnan(row["rotation_deg"])


def test_a_dead_axis_is_named(wrist):
    with pytest.warns(UserWarning, match="One axis"):
        assess(Recording(wrist(sine(1), down=FACE_UP).data * np.c_[[0, 1, 1]], 50))


def test_a_gyroscope_in_degrees_gets_no_scores():
    with pytest.warns(UserWarning, match="units='deg/s'"):
        table = assess(Recording(sine(100)(np.arange(1000) / 50), 50, ["gyro_x"]))
    assert np.isnan(table["updrs_3_18"][0])


def test_sound_sensors_get_no_warning(wrist):
    without_gravity = wrist(sine(1, 4), down=(0, 0, 0))
    one_axis = Recording(wrist(sine(1)).data[0], 50)
    swinging = wrist(lambda t: sine(1)(t) + 6 * (t > 20))
    table = assess([without_gravity, one_axis, wrist(sine(20)), swinging])
    assert_array_equal(table["updrs_3_18"], 4)
    assert not any(table["notes"])
