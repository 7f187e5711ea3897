"""The course of tremor around doses, and people before and after treatment."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from sktremor import Recording, assess
from sktremor.plotting import plot_course, plot_treatment

pytestmark = pytest.mark.filterwarnings("error")
SECOND = 1 / 86400


@pytest.fixture
def ax():
    axes = Figure().add_subplot()
    yield axes
    axes.figure.savefig(io.BytesIO(), dpi=30)


def periods(start="2024-05-01 08:00", n=8, freq="30min", tz=None):
    starts = pd.date_range(start, periods=n, freq=freq, tz=tz)
    return pd.DataFrame({"period": starts, "level_db": 100.0 + np.arange(n)})


def line(ax, label):
    (found,) = (drawn for drawn in ax.lines if drawn.get_label() == label)
    return found


def assert_at(x, *utc_times):
    assert_allclose(x, date2num(np.array(utc_times, "M8[s]")), rtol=0, atol=SECOND)


def shaded(ax, label):
    (bars,) = (drawn for drawn in ax.collections if drawn.get_label() == label)
    return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in bars.get_paths()]


@pytest.mark.parametrize("clock", [None, "2024-05-01 08:00", "2024-05-01 08:00+02:00"])
def test_the_curve_falls_at_the_dose_that_stops_a_tremor(ax, clock):
    t = np.arange(25 * 480) / 25
    signal = np.random.default_rng(0).normal(0, 0.01, (3, len(t))) + np.c_[[0, 0, 9.81]]
    signal[0] += np.sin(10 * np.pi * t) * (t < 240)
    table = assess(Recording(signal, 25, start_time=clock), by="2min")
    plot_course(table, "constancy_pct", doses="08:04" if clock else "4min", ax=ax)
    x, y = ax.lines[0].get_data()
    assert_allclose(y, [100, 100, 0, 0], atol=2)
    assert_allclose(line(ax, "dose").get_xdata(), x.mean(), rtol=0, atol=SECOND)


def test_a_gap_breaks_the_line_in_any_order_of_rows(ax):
    plot_course(periods(n=5).iloc[[4, 0, 3, 1]], ax=ax)
    x, y = ax.lines[0].get_data()
    assert_allclose(y, [100, 101, np.nan, 103, 104])
    assert_at(x[[0, -1]], "2024-05-01 08:15", "2024-05-01 10:15")


def test_no_tremor_is_told_from_no_score(ax):
    table = pd.DataFrame(
        {
            "period": pd.to_timedelta([0, 1, 2], "h"),
            "amplitude_db": [110, np.nan, np.nan],
            "constancy_pct": [50, 0, np.nan],
        }
    )
    plot_course(table, "amplitude_db", ax=ax)
    assert (shaded(ax, "no tremor found"), shaded(ax, "not scored")) == ([(1, 2)], [(2, 3)])


@pytest.mark.parametrize(
    "dose",
    [
        "9:00",
        dt.time(9),
        "2024-05-01 09:00",
        np.datetime64("2024-05-01T09:00"),
        "2024-05-01T07:00Z",
        [pd.Timestamp("2024-05-01 08:00", tz="Europe/London"), "2024-06-01 09:00"],
        pd.Series(pd.to_datetime(["2024-05-01 09:00"])),
        np.array(["2024-05-01T09:00"], "M8[ns]"),
    ],
)
def test_every_form_of_a_time_marks_the_same_moment(ax, dose):
    plot_course(periods(tz="Europe/Madrid"), doses=dose, ax=ax)
    assert_at(line(ax, "dose").get_xdata(), "2024-05-01 07:00")
    labels = dict(zip(ax.get_xticks().round(6), ax.get_xticklabels(), strict=True))
    assert labels[line(ax, "dose").get_xdata()[0].round(6)].get_text() == "09:00"


def test_a_daily_dose_follows_the_clock_when_it_changes(ax):
    plot_course(periods("2024-03-30", 40, "h", "Europe/Madrid"), doses=["08:00"], ax=ax)
    assert_at(line(ax, "dose").get_xdata(), "2024-03-30 07:00", "2024-03-31 06:00")


def test_ratings_keep_their_values_when_one_is_out_of_view(ax):
    plot_course(periods(), ratings={"06:00": 4, "10:00": 1, "2024-05-01 08:10": 3}, ax=ax)
    x, y = line(ax, "rated").get_data()
    assert_at(x, "2024-05-01 10:00", "2024-05-01 08:10")
    assert y.tolist() == [1, 3]


def test_doses_of_another_day_get_a_warning(ax):
    with pytest.warns(UserWarning, match="None of the doses.*dates and time zone"):
        plot_course(periods(), doses="2024-01-05 09:00", ax=ax)


ELAPSED = periods().assign(period=pd.to_timedelta(np.arange(8), "h"))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (periods().drop(columns="period"), {}, "by='30min'"),
        (periods().astype(str), {}, "to_datetime"),
        (periods().assign(recording=range(8)), {}, "several recordings"),
        (periods(n=1), {}, "fewer than two periods"),
        (periods(), {"measure": "level"}, "level_db"),
        (periods(), {"doses": "01/05/2024 09:00"}, "2024-05-01 08:00"),
        (periods(), {"doses": 9}, "'08:00'"),
        (periods(), {"doses": [pd.NaT]}, "'08:00'"),
        (periods(), {"doses": "2024-05-01T09:00Z"}, "without a zone"),
        (periods(), {"ratings": [1, 2]}, "ratings must be times"),
        (ELAPSED, {"doses": "08:00"}, "no clock time"),
        (ELAPSED, {"doses": ["90"]}, "'90min'"),
    ],
)
def test_a_course_that_cannot_be_drawn_says_why(ax, table, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plot_course(table, **options, ax=ax)


def people_of(ax):
    return sorted(drawn.get_ydata().tolist() for drawn in ax.lines if drawn.get_marker() == ".")


def test_each_person_joins_their_own_means(ax):
    level = [110, 120, 100, 104, 118, 101, 105, 105, 90]
    condition = ["post", "pre", "pre", "post", "pre", "other", "pre", "post", "post"]
    with pytest.warns(UserWarning, match=r"\[d\] have only one") as caught:
        plot_treatment(level, condition, list("aabbaaccd"), before="pre", after="post", ax=ax)
    assert caught[0].filename == __file__
    assert people_of(ax) == [[100, 104], [105, 105], [119, 110]]
    low, high = stats.ttest_1samp([4, 0, -9], 0).confidence_interval()
    assert ax.get_title() == f"Mean change -1.7 [{low:+.1f}, {high:+.1f}]"
    assert ax.get_legend_handles_labels()[1] == ["1 fell", "1 rose", "1 unchanged"]


def test_a_person_whose_tremor_vanished_stays_in_the_picture(ax):
    values = pd.DataFrame({"constancy_pct": [80, 0, 60, 30], "displacement_cm": [2, None, 1, 0.5]})
    with pytest.warns(UserWarning, match="no tremor was found"):
        plot_treatment(values, ["off", "on"] * 2, list("aabb"), measure="displacement_cm", ax=ax)
    assert people_of(ax) == [[1, 0.5], [2, 0]]
    assert ax.get_ylabel() == "displacement_cm"
