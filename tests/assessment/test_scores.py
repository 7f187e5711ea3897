import pickle
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.pipeline import make_pipeline

from sktremor import (
    ActionTremorAssessor,
    BandpassFilter,
    Recording,
    RestTremorAssessor,
    Windower,
    assess,
)
from sktremor.assessment._endpoints import _Groups
from sktremor.pipelines import rest_tremor

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SCORES = ["updrs_3_17", "updrs_3_18"]
SHARES = [f"grade_{grade}_pct" for grade in range(5)]


def tremor(cm, hertz=5.0, until=np.inf):
    """A sine whose displacement is ``cm`` from peak to peak."""
    omega = 2 * np.pi * hertz
    return lambda t: cm / 200 * omega**2 * np.sin(omega * t) * (t < until)


@pytest.mark.parametrize(
    ("cut_points", "grades"),
    [
        (None, [0, 1, 1, 2, 2, 3, 3, 4, 4]),
        ("fingertip", [1, 1, 1, 1, 1, 1, 1, 2, 3]),
        ((0.1, 0.2, 0.5, 2), [0, 0, 0, 1, 2, 2, 3, 3, 4]),
    ],
)
def test_grades_on_each_side_of_the_cut_points(wrist, cut_points, grades):
    sizes = [0.018, 0.022, 0.09, 0.11, 0.28, 0.32, 0.9, 1.1, 4]
    table = assess([wrist(tremor(cm), 20) for cm in sizes], cut_points=cut_points)
    assert_array_equal(table["updrs_3_17"], grades)
    assert_array_equal(table["updrs_3_18"], 4 * np.sign(grades))
    assert_allclose(table["displacement_cm"], sizes, rtol=0.03)
    assert_array_equal(table["constancy_pct"], 100)


def test_brief_tremor_scores_zero_and_is_still_measured(wrist):
    X = [wrist(tremor(0.2, until=seconds), 200) for seconds in (14, 26)]
    table = assess(X)
    assert_array_equal(table[SCORES], [[0, 0], [2, 1]])
    assert_allclose(table["constancy_pct"], [7, 13], atol=1)
    no_floor = rest_tremor().set_params(resttremorassessor__min_constancy=0)
    assert_array_equal(no_floor.transform(X)["updrs_3_17"], [2, 2])


def test_one_flagged_window_gives_no_score(wrist):
    table = assess(wrist(tremor(0.2, until=2.2), 10))
    assert table["constancy_pct"][0] == pytest.approx(100 / 6)
    assert_array_equal(table[SCORES], 0)


def test_too_little_rest_gives_nan_and_a_note(wrist):
    table = assess([wrist(tremor(0.2), seconds) for seconds in (3, 7, 10)])
    assert_array_equal(table["updrs_3_17"], [np.nan, np.nan, 2])
    assert_array_equal(table["updrs_3_18"], [np.nan, np.nan, 4])
    assert ["too little rest" in note for note in table["notes"]] == [True, True, False]
    assert table["level_db"].notna().all()


def test_the_level_is_there_with_tremor_and_without(wrist):
    table = assess([wrist(tremor(0), noise=0.02), wrist(lambda t: np.sin(10 * np.pi * t))])
    # White noise has the band's share of its power there: 4 Hz of 25, on each of three axes.
    of_noise = 20 * np.log10(0.02 * np.sqrt(3 * 4 / 25) / 1e-6)
    assert_allclose(table["level_db"], [of_noise, 116.99], atol=0.5)
    assert np.isnan(table["amplitude_db"][0])


def test_the_share_of_rest_at_each_grade(wrist):
    def growing(t):
        return np.array([0, 0.05, 0.05, 0.2, 0.5])[(t // 60).astype(int)] * tremor(1)(t)

    shares = assess(wrist(growing, 300))[SHARES].iloc[0]
    assert_allclose(shares, [20, 40, 20, 20, 0], atol=1)
    assert shares.sum() == pytest.approx(100)


def test_a_gyroscope_alone_tells_faint_from_visible():
    wave = np.sin(10 * np.pi * np.arange(1000) / 50)
    table = assess([Recording(peak * wave, 50, units="deg/s") for peak in (1.2, 20)])
    assert_array_equal(table["constancy_pct"], 100)
    assert_array_equal(table[SCORES], [[0, 0], [np.nan, 4]])
    no_grade = "A gyroscope alone cannot grade the tremor's amplitude; see rotation_deg."
    assert table["notes"].tolist() == ["", no_grade]


def test_a_supervised_test_counts_a_swaying_arm(wrist):
    swaying = wrist(lambda t: tremor(0.5)(t) + np.sin(2 * np.pi * t))
    free, watched = assess(swaying).iloc[0], assess(swaying, supervised=True).iloc[0]
    assert free["rest_seconds"] == 0
    assert "supervised=True" in free["notes"]
    assert watched["rest_seconds"] == pytest.approx(3600 * watched["valid_hours"])
    assert list(watched[SCORES]) == [3, 4]


@pytest.mark.parametrize("fs", [19.8, 20, 20.2, 22])
def test_a_low_rate_is_accepted_with_a_note(wrist, fs):
    recording = wrist(lambda t: np.sin(10 * np.pi * t), fs=fs)
    row = assess(recording).iloc[0]
    assert row["amplitude_db"] == pytest.approx(116.99, abs=0.1)
    assert "sampling rate" in row["notes"]
    by_hand = make_pipeline(BandpassFilter(0.5, 10), Windower(2.56), RestTremorAssessor())
    assert by_hand.fit_transform([recording])["amplitude_db"][0] == row["amplitude_db"]


@pytest.mark.parametrize(
    ("edges", "band"), [((3.5, 7.5), (3.5, 7.5)), ((2, 10), (3.5, 7.5)), ((0.5, 10), (4, 12))]
)
def test_a_filter_that_hides_movement_or_weakens_the_band_is_named(wrist, edges, band):
    model = make_pipeline(BandpassFilter(*edges), Windower(), RestTremorAssessor(band=band))
    with pytest.warns(UserWarning, match="pass band"):
        model.transform([wrist(tremor(0.2), 10)])


@pytest.mark.parametrize(
    "options",
    [
        {"cut_points": "hand"},
        {"cut_points": (1, 2, 3)},
        {"cut_points": (1, 3, 2, 4)},
        {"min_constancy": 120},
        {"min_seconds": -1},
        {"supervised": "no"},
    ],
    ids=str,
)
def test_bad_parameters_are_named(wrist, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        RestTremorAssessor(**options).fit(Windower().transform([wrist(tremor(0), 5)]))


def load_saved(name):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return joblib.load(Path(__file__).parents[1] / f"promises/saved/{name}.joblib")["model"]


@pytest.mark.parametrize(
    ("name", "way_back", "last_column"),
    [
        ("pipeline_rules", "cut_points='fingertip'", "updrs_3_18"),
        ("format2/pipeline_rules", r"set_params\(keep_sleep=True\)", "grade_4_pct"),
        ("format3/pipeline_rules", "a restless night is sleep", "sleep_hours"),
    ],
)
def test_an_older_assessor_says_so_once_and_keeps_its_columns(wrist, name, way_back, last_column):
    with pytest.warns(UserWarning, match=f"saved by an earlier release.*{way_back}"):
        model = load_saved(name)
    model = pickle.loads(pickle.dumps(model))
    X = [wrist(tremor(0.2), 12)]
    fresh = rest_tremor().transform(X)
    kept = fresh.loc[:, :last_column]
    pd.testing.assert_frame_equal(model.transform(X), kept)
    assert list(model[-1].get_feature_names_out()) == list(kept.columns)
    pd.testing.assert_frame_equal(assess(X, model=model), assess(X))
    pd.testing.assert_frame_equal(model.fit_transform(X), fresh)


def test_an_older_assessor_of_action_tremor_warns_only_if_its_grades_can_differ():
    state = vars(ActionTremorAssessor("postural"))
    older = ActionTremorAssessor.__new__(ActionTremorAssessor)
    older.__setstate__(state)
    assert older.get_feature_names_out()[-1] == "grade_4_pct"
    with pytest.warns(UserWarning, match="movement's own rhythm"):
        older.__setstate__(state | {"kind": "kinetic"})


def test_large_tremor_scores_under_the_floor_if_it_recurs_or_lasts(wrist):
    def bouts(cm, seconds, every, n):
        shaking = tremor(cm, until=n * every)
        return wrist(lambda t: shaking(t) * (t % every < seconds) + 0.05 * np.sin(t), 4000, 25)

    X = [bouts(1.4, 20, 600, 4), bouts(1.4, 320, 600, 1), bouts(1.4, 20, 200, 10)]
    X += [bouts(1.4, 60, 600, 3), bouts(1.4, 60, 100, 2), bouts(0.2, 20, 600, 6)]
    table = assess(X)
    assert_array_equal(table[SCORES], [[4, 1]] * 3 + [[0, 0]] * 3)
    assert ["visible tremor" in note for note in table["notes"]] == [False] * 3 + [True] * 3
    assert "under the floor of 10%" in table["notes"][5]


def test_large_tremor_must_recur_on_each_day_however_briefly_it_is_worn(wrist):
    def week(n_bouts):
        day = wrist(lambda t: tremor(1.4, until=700 * n_bouts)(t) * (t % 700 < 20), 2200, 20).data
        runs = [(number * day.shape[1], number * 86_400) for number in range(7)]
        return Recording(np.tile(day, 7), 20, runs=runs)

    assert_array_equal(assess([week(3), week(4)])["updrs_3_17"], [0, 4])


def test_the_mean_power_follows_the_size_and_the_time_of_a_rare_tremor(wrist):
    def bouts(peak, seconds):
        return wrist(lambda t: peak * np.sin(10 * np.pi * t) * (t % 400 < seconds), 8000, 25)

    table = assess([bouts(1, 40), bouts(0.5, 40), bouts(1, 20)])
    # A sine of peak 1 has 116.99 dB, and fills a tenth of the time.
    assert_allclose(table["mean_power_db"], 106.99 - np.array([0, 6.02, 3.01]), atol=0.2)


def test_one_loud_episode_does_not_swamp_the_mean_power_of_hours(wrist):
    def once(t):
        return tremor(1)(t) * (abs(t - 600) < 60)

    hours, minutes = assess(
        [wrist(lambda t: tremor(0.03)(t) + once(t), s, 25) for s in (8000, 1200)]
    )["mean_power_db"]
    assert hours == pytest.approx(assess(wrist(tremor(0.03), fs=25))["mean_power_db"][0], abs=0.5)
    assert minutes == pytest.approx(
        assess(wrist(tremor(1.03), fs=25))["mean_power_db"][0] - 10, abs=0.2
    )


def test_a_long_row_needs_minutes_of_rest(wrist):
    def pause(seconds):
        return lambda t: np.where(t < seconds, tremor(0.2)(t), 3 * np.sin(11 * t))

    X = [wrist(pause(rest), whole, 25) for rest, whole in [(100, 4000), (140, 4000), (80, 1800)]]
    table = assess(X)
    assert_array_equal(table["updrs_3_17"], [np.nan, 2, 2])
    assert "120 s" in table["notes"][0]
    no_least = rest_tremor().set_params(resttremorassessor__min_seconds=0)
    assert assess(X[0], model=no_least)["updrs_3_17"][0] == 2


def test_rows_keep_their_pandas_index(wrist):
    X = pd.Series([wrist(tremor(0), 5), wrist(tremor(1), 5)], index=["b", "a"])
    assert list(rest_tremor().transform(X).index) == ["b", "a"]


@pytest.mark.parametrize("q", [0.5, 0.75, 0.9])
def test_quantiles_by_group_equal_those_of_pandas(q):
    rng = np.random.default_rng(0)
    keys, values, chosen = rng.integers(40, size=150), rng.normal(size=150), rng.random(150) < 0.5
    expected = pd.Series(values[chosen]).groupby(keys[chosen]).quantile(q).reindex(range(41))
    assert_allclose(_Groups(keys, 41, chosen).quantiles(values[chosen], q)[0], expected)
