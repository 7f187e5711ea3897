"""Three properties of scores at home, on days put together from real or simulated pieces."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sktremor import Recording, assess
from sktremor.datasets import load_folder, load_pads

FS = 20
MINUTE, HOUR = 60 * FS, 3600 * FS
SCORES = ["updrs_3_17", "updrs_3_18"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeds = pytest.mark.parametrize("seed", range(2))


class Pieces(NamedTuple):
    """Accelerations of shape (3, n_samples). Tremors have no gravity."""

    awake: np.ndarray
    moving: np.ndarray
    night: np.ndarray
    brushings: list[np.ndarray]
    tremors: list[np.ndarray]


def at_our_rate(data, fs):
    up, down = Fraction(FS, round(fs)).as_integer_ratio()
    return signal.resample_poly(data[:3], up, down, axis=1, padtype="line").astype(np.float32)


def real_pieces(folder):
    day = load_folder(folder / "daily/day_and_night")
    wrist, (to_bed, up) = at_our_rate(day.data[0].data, 50), day.annotations[0]["in_bed"][0]
    awake = wrist[:, HOUR : round(to_bed * FS) - HOUR]
    turning = np.abs(np.diff(awake[2, ::FS]))
    busiest = FS * np.convolve(turning > 0.5, np.ones(900), "valid").argmax()

    people, brushings = load_folder(folder / "daily/wisdm"), []
    for person, labels in zip(people.data, people.annotations, strict=True):
        begin, end = labels["teeth"][0]
        brushing = person.data[:, (person.times >= begin) & (person.times < end)]
        brushings.append(at_our_rate(brushing, person.fs))

    tests = load_pads(folder / "pads", rows="task", tasks="Relaxed1", diagnoses=["PD"]).data
    steady = assess(tests).query("constancy_pct == 100 and 0.2 < displacement_cm < 1")
    in_band = signal.butter(4, (3, 9), "bandpass", fs=100, output="sos")
    tremors = [at_our_rate(signal.sosfiltfilt(in_band, tests[i].data), 100) for i in steady.index]
    night = wrist[:, round(to_bed * FS) : round(up * FS)]
    return Pieces(awake, awake[:, busiest : busiest + 15 * MINUTE], night, brushings, tremors)


def holding(angle, rng):
    """A simulated wrist at these angles, with breathing and a sensor's noise."""
    breathing = 0.02 * np.sin(np.arange(len(angle)) * 1.5 / FS)
    down = np.array([0.6 * np.cos(angle), 0.8 * np.cos(angle), np.sin(angle)])
    return (9.81 * down + breathing + rng.normal(0, 0.02, down.shape)).astype(np.float32)


def simulated_pieces():
    rng, t = np.random.default_rng(0), np.arange(8 * HOUR) / FS
    postures = rng.uniform(0.3, 1.2, 20)[(t // 1500).astype(int)]
    fidgeting = 0.7 + 0.1 * np.sin(t / 10) + rng.normal(0, 0.004, len(t))
    walking = 0.3 * np.sin(2 * np.pi * 0.9 * t)
    brief, brushings = t[: 3 * MINUTE], []
    for hertz, sway in [(3.6, 0.5), (4.2, 0.4), (4.5, 1.5 * (brief % 20 < 8)), (5, 0.1)]:
        strokes = 4 * np.sin(2 * np.pi * hertz * brief) + sway * np.sin(2 * np.pi * brief)
        brushings.append(holding(0 * brief, rng) + np.outer([0, 0, 1], strokes))
    return Pieces(
        awake=holding(fidgeting + walking * (t % 1200 < 600), rng),
        moving=holding((fidgeting + walking)[: 15 * MINUTE], rng),
        night=holding(postures, rng),
        brushings=brushings,
        tremors=[np.outer([1, 0.7, 0.3], np.sin(2 * np.pi * hz * brief)) for hz in (4.5, 5, 6)],
    )


@pytest.fixture(scope="module", params=["simulated", "real"])
def pieces(request):
    if request.param == "real":
        return real_pieces(request.getfixturevalue("real_data"))
    return simulated_pieces()


def stretch(piece, hours, rng):
    """So many hours of a piece, from anywhere in it, and repeated if need be."""
    samples = rng.integers(piece.shape[1]) + np.arange(round(hours * HOUR))
    return piece.take(samples % piece.shape[1], axis=1)


def shaking(piece, tremor, share, every=450):
    """Add a bout of tremor every so many seconds, to fill this share of the time."""
    samples = np.arange(piece.shape[1])
    during = samples % (every * FS) < share * every * FS
    return piece + (tremor.take(samples % tremor.shape[1], axis=1) * during).astype(np.float32)


def stirring(night, moving, rng):
    """Make a sleeper move for three to five minutes in every 25."""
    night = night.copy()
    for first in range(20 * MINUTE, night.shape[1] - 5 * MINUTE, 25 * MINUTE):
        stir = stretch(moving, rng.uniform(3, 5) / 60, rng)
        night[:, first : first + stir.shape[1]] = stir
    return night


def on_a_table(hours, rng):
    return (rng.normal(0, 0.002, (3, round(hours * HOUR))) + np.c_[[0, 0, 9.81]]).astype(np.float32)


def one_of(options, rng):
    return options[rng.integers(len(options))]


def scored(*parts, start_time=None, **options):
    return assess(Recording(np.hstack(parts), FS, start_time=start_time), **options)


def assert_no_better(more, less):
    """Allow for the few windows that any change tips over a threshold."""
    assert (more[SCORES] >= less[SCORES]).all()
    assert more["constancy_pct"] > less["constancy_pct"] - 1.5
    assert more["level_db"] > less["level_db"] - 0.5
    assert more["mean_power_db"] > less["mean_power_db"] - 0.5


# A healthy routine never scores


def brush(day, minute, brushing, rng, pauses=(10, 70)):
    """Put two or three goes of brushing into a day, with a rinse between them."""
    first = minute * MINUTE
    for go in np.array_split(brushing[:, : 150 * FS], rng.integers(2, 4), axis=1):
        day[:, first : first + go.shape[1]] = go
        first += go.shape[1] + rng.integers(*pauses) * FS


def test_a_healthy_day_scores_zero_however_teeth_are_brushed(pieces):
    rng = np.random.default_rng(0)
    for brushing in pieces.brushings:
        day = stretch(pieces.awake, 6, rng)
        for minute in (10, 170, 340):
            brush(day, minute, brushing, rng)
        assert_array_equal(scored(day)[SCORES], 0)


def test_a_healthy_day_scores_zero_though_each_brushing_spans_over_five_minutes(pieces):
    rng = np.random.default_rng(0)
    for brushing in pieces.brushings:
        day = stretch(pieces.awake, 3, rng)
        for minute in (10, 160):
            brush(day, minute, brushing, rng, pauses=(170, 210))
        assert_array_equal(scored(day)[SCORES], 0)


@seeds
def test_a_healthy_week_scores_zero_though_the_device_is_off_at_night(pieces, seed):
    rng = np.random.default_rng(seed)
    days, brushing = (
        [stretch(pieces.awake, 3, rng) for _ in range(7)],
        one_of(pieces.brushings, rng),
    )
    for day in days:
        for minute in (10, 90, 165):
            brush(day, minute, brushing, rng)
    runs = [(number * 3 * HOUR, number * 86_400) for number in range(7)]
    assert_array_equal(assess(Recording(np.hstack(days), FS, runs=runs))[SCORES], 0)


# More tremor never gives a better score


def a_patients_day(pieces, rng):
    """Return a tremor, and the 16 waking hours before and after a night, with a share of it."""
    tremor, share = one_of(pieces.tremors, rng), one_of([0.15, 0.35, 0.6], rng)
    waking = shaking(stretch(pieces.awake, 16, rng), tremor, share, every=150)
    return tremor, *np.split(waking, [rng.integers(2, 14) * HOUR], axis=1)


@seeds
def test_tremor_in_the_night_improves_nothing(pieces, seed):
    rng = np.random.default_rng(seed)
    tremor, before, after = a_patients_day(pieces, rng)
    quiet = scored(before, pieces.night, after).iloc[0]
    assert quiet["sleep_hours"] > 7
    early, late = np.array_split(pieces.night, 2, axis=1)
    for share in (0.06, 0.2, 0.45):
        for night in (
            [shaking(pieces.night, tremor, share)],
            [early, shaking(late, tremor, share)],
        ):
            assert_no_better(scored(before, *night, after).iloc[0], quiet)


@seeds
def test_a_restless_night_is_still_sleep(pieces, seed):
    rng = np.random.default_rng(seed)
    tremor, before, after = a_patients_day(pieces, rng)
    quiet = scored(before, pieces.night, after).iloc[0]
    restless = stirring(pieces.night, pieces.moving, rng)
    for night in (restless, shaking(restless, tremor, 0.06)):
        row = scored(before, night, after).iloc[0]
        assert row["sleep_hours"] > 6.5
        assert_no_better(row, quiet)


@seeds
@pytest.mark.parametrize("hours_before", [0, 12])
def test_tremor_between_waking_and_a_quiet_sit_counts(pieces, seed, hours_before):
    rng = np.random.default_rng(seed)
    before, after = stretch(pieces.awake, hours_before, rng), stretch(pieces.awake, 2, rng)
    sitting = holding(np.full(HOUR, 0.8), rng)
    share = one_of([0.4, 1], rng)
    morning = shaking(sitting[:, : 40 * MINUTE], one_of(pieces.tremors, rng), share, every=150)
    for then in ([after], [sitting, after]):
        row = scored(before, pieces.night, morning, *then).iloc[0]
        assert row["tremor_seconds"] > 0.9 * share * 2400
        assert row["sleep_hours"] > 7


@seeds
def test_more_tremor_by_day_improves_nothing(pieces, seed):
    rng = np.random.default_rng(seed)
    tremor, waking = one_of(pieces.tremors, rng), stretch(pieces.awake, 14, rng)
    night, less = shaking(pieces.night, tremor, 0.1), None
    for share in (0, 0.05, 0.15, 0.5):
        day = shaking(waking, tremor, share)
        more = scored(day[:, : 9 * HOUR], night, day[:, 9 * HOUR :]).iloc[0]
        if less is not None:
            assert_no_better(more, less)
        less = more
    assert less["updrs_3_18"] > 1


@seeds
def test_a_patient_who_sits_still_for_hours_is_awake(pieces, seed):
    rng = np.random.default_rng(seed)
    tremor, sitting = one_of(pieces.tremors, rng), holding(np.full(4 * HOUR, 0.8), rng)
    day = [stretch(pieces.awake, 4, rng), sitting, stretch(pieces.awake, 4, rng)]
    day = shaking(np.hstack(day), tremor, 0.15, every=150)
    assert scored(day)["sleep_hours"][0] == 0
    assert scored(day, pieces.night)["sleep_hours"][0] == pytest.approx(8, abs=0.6)


def test_a_full_day_without_a_night_gets_a_note(pieces):
    rng = np.random.default_rng(0)
    usual = [stretch(pieces.awake, 11, rng), pieces.night, stretch(pieces.awake, 5, rng)]
    sleepless = stretch(pieces.awake, 24, rng)
    assert "No night" not in scored(*usual)["notes"][0]
    assert "No night" in scored(sleepless[:, : 20 * HOUR])["notes"][0]
    notes = scored(*usual, *usual, sleepless, by="day")["notes"]
    assert ["No night" in note for note in notes[[0, 2]]] == [False, True]


@seeds
def test_a_night_that_is_lost_in_a_short_recording_gets_a_note(pieces, seed):
    rng = np.random.default_rng(seed)
    tremor, before, after = a_patients_day(pieces, rng)
    before, after = before[:, -2 * HOUR :], after[:, : 2 * HOUR]
    early, late = np.array_split(pieces.night, 2, axis=1)
    assert "may be sleep" not in scored(before, pieces.night, after)["notes"][0]
    for night in (
        [shaking(pieces.night, tremor, 0.1)],
        [early, shaking(late, tremor, 0.1)],
        [stirring(pieces.night, pieces.moving, rng)],
    ):
        row = scored(before, *night, after).iloc[0]
        assert row["sleep_hours"] > 7 or "may be sleep" in row["notes"]


def test_only_the_hours_that_may_be_sleep_say_so(pieces):
    night = shaking(pieces.night, pieces.tremors[0], 0.1)
    parts, start = (pieces.awake[:, : 4 * HOUR], night), pd.Timestamp("2024-05-02 18:00")
    notes = scored(*parts, start_time=start, by="3h")["notes"]
    assert ["may be sleep" in note for note in notes] == [False, True, True, True]
    assert "daytime=(8, 22)" in notes[2]
    assert "may be sleep" not in scored(*parts, keep_sleep=True)["notes"][0]


# A day does not depend on other days, and periods follow the local clock


@seeds
def test_a_day_is_the_same_alone_and_among_others(pieces, seed):
    rng = np.random.default_rng(seed)
    tremor = one_of(pieces.tremors, rng)
    # This sleeper is not quite still, so that too low a threshold loses the night.
    unsteady = 0.03 * np.sin(np.arange(pieces.night.shape[1]) / (4 * FS), dtype=np.float32)
    night = shaking(pieces.night + unsteady * np.c_[[0, 0, 1.5]], tremor, 0.08)
    waking = shaking(stretch(pieces.awake, 17, rng), tremor, 0.3, every=150)
    day = np.hstack([waking[:, : 11 * HOUR], night, waking[:, 11 * HOUR :]])[:, : 24 * HOUR]
    others = [
        np.hstack(
            [stretch(pieces.awake, 2, rng), on_a_table(20, rng), stretch(pieces.awake, 2, rng)]
        ),
        holding(np.full(24 * HOUR, 0.8), rng),
    ]
    others[1][:, :HOUR] = others[1][:, -HOUR:] = stretch(pieces.awake, 1, rng)
    rng.shuffle(others)
    noon = pd.Timestamp("2024-05-02 12:00")
    alone = scored(day, start_time=noon, by="6h").set_index("period")
    among = scored(others[0], day, others[1], start_time=noon - pd.Timedelta(days=1), by="6h")
    among = among.set_index("period").loc[alone.index]
    assert alone["sleep_hours"].sum() > 7
    # The windows of the two fall differently, which tips a few of them.
    for name, tolerance in {"sleep_hours": 0.05, "constancy_pct": 1, "level_db": 0.2}.items():
        assert_allclose(among[name], alone[name], atol=tolerance)
    assert_array_equal(among[SCORES], alone[SCORES])


def test_hours_on_a_table_do_not_lose_the_same_days_night(pieces):
    rng = np.random.default_rng(0)
    unsteady = 0.03 * np.sin(np.arange(pieces.night.shape[1]) / (4 * FS), dtype=np.float32)
    day = [stretch(pieces.awake, 3, rng), pieces.night + unsteady * np.c_[[0, 0, 1.5]]]
    day.append(stretch(pieces.awake, 3, rng))
    without, with_table = scored(*day), scored(on_a_table(6, rng), *day)
    assert with_table["sleep_hours"][0] == pytest.approx(without["sleep_hours"][0], abs=0.1)
    assert without["sleep_hours"][0] > 7


@pytest.mark.parametrize("first_day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("by", ["30min", "hour", "2h", "6h", "day"])
def test_periods_follow_the_local_clock(pieces, first_day, by):
    # A minute in every half hour, through the night in which the clocks change.
    start = pd.Timestamp(f"{first_day} 18:10:07.123456", tz="Europe/Madrid")
    moments = pd.date_range(start, periods=60, freq="30min")
    runs = [(number * MINUTE, number * 1800) for number in range(60)]
    table = assess(Recording(pieces.awake[:, :HOUR], FS, runs=runs, start_time=start), by=by)
    length = pd.Timedelta({"hour": "1h", "day": "24h"}.get(by, by))
    period = pd.DatetimeIndex(table["period"]).tz_localize(None)
    found = (60 * table["valid_hours"]).round().groupby(period.floor(length)).sum()
    expected = moments.tz_localize(None).floor(length).value_counts().sort_index()
    assert list(found.items()) == list(expected.items())
    # Only a period whose start the clocks skip begins at another time.
    assert (period != period.floor(length)).sum() == (by == "2h" and "-03-" in first_day)
    if by == "hour":
        assert len(table) == 30
