import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor import Recording, RestTremorAssessor, assess
from sktremor.assessment import WindowTable, tabulate


def by_week(spans, start_time, **options):
    """Tabulate windows of a minute; each span is (day, first hour, last hour, has tremor)."""
    minutes = [np.arange(60 * (24 * day + a), 60 * (24 * day + b)) for day, a, b, _ in spans]
    start = 60.0 * np.concatenate(minutes)
    yes, tremor = start >= 0, np.repeat([span[3] for span in spans], list(map(len, minutes)))
    columns = {"recording": 0 * yes, "start": start, "rest": yes, "tremor": tremor, "worn": yes}
    columns |= {"asleep": ~yes, "voluntary": ~yes, "fault": 0 * yes, "rotation_deg": np.nan * yes}
    columns |= {"amplitude_db": 117.0 * yes, "level_db": 117.0 * yes, "frequency_hz": 5.0 * yes}
    recording = Recording(np.zeros((3, 9)), 50, start_time=start_time)
    windows = WindowTable(columns, np.array([60.0]))
    return tabulate([recording], windows, RestTremorAssessor(), "week", **options)


def test_a_week_is_made_of_its_days_with_ten_hours_by_day():
    first = [(0, 8, 18, True), (1, 0, 17, False), (2, 12, 24, True), (6, 6, 22, True)]
    second = [(7, 8, 22, True), (8, 8, 22, True), (9, 13, 24, True)]
    table = by_week(first + second, pd.Timestamp("2024-05-02", tz="Europe/Madrid"))
    assert list(table["period"]) == [pd.Timestamp("2024-05-02"), pd.Timestamp("2024-05-09")]
    assert_array_equal(table["valid_days"], [3, 2])
    assert_allclose(table["valid_hours"], [38, 28])
    assert_array_equal(table[["constancy_pct", "level_db"]], [[100, 117], [np.nan, np.nan]])
    assert "A week needs" not in table["notes"][0]
    assert "this one has 2" in table["notes"][1]
    assert by_week(first, "2024-05-02", daytime=(9, 17))["valid_hours"][0] == 8 + 5 + 8


def test_a_week_follows_the_local_clock_when_it_changes():
    # From the second day on, the clock is an hour ahead of the time elapsed.
    days = [(0, 8, 18, True), (1, 7, 17, True), (2, 7, 17, True), (3, 12, 22, True)]
    assert by_week(days, pd.Timestamp("2024-03-30", tz="Europe/Berlin"))["valid_days"][0] == 3


def test_without_a_clock_a_day_needs_ten_waking_hours():
    days = [(0, 0, 10, True), (1, 14, 24, True), (2, 3, 13, True), (3, 3, 12, True)]
    assert by_week(days, None)["valid_days"][0] == 3


@pytest.mark.parametrize("by", ["5min", pd.Timedelta(minutes=5)])
def test_a_length_follows_a_dose(wrist, by):
    data = wrist(lambda t: np.sin(10 * np.pi * t) * (t < 480), 780, 25).data
    X = [Recording(data, 25, start_time="2024-05-01 09:02"), Recording(data, 25)]
    table = assess(X, by=by)
    clock = [pd.Timestamp(f"2024-05-01 09:{minute:02}") for minute in (0, 5, 10)]
    assert list(table["period"]) == clock + [pd.Timedelta(minutes=m) for m in (0, 5, 10)]
    assert_allclose(table["constancy_pct"], [100, 100, 0, 100, 60, 0], atol=1)


def test_a_brief_recording_has_no_week(wrist):
    row = assess(wrist(np.sin, 20), by="week").iloc[0]
    assert row["valid_days"] == 0
    assert np.isnan(row["updrs_3_17"])
    assert "by='day'" in row["notes"]


@pytest.mark.parametrize("by", ["month", "30", 30, "-1h", "0min", "", "nat", ["hour"]], ids=str)
def test_other_periods_are_refused(wrist, by):
    with pytest.raises(ValueError, match="by must be"):
        assess(wrist(np.sin, 20), by=by)
