"""A recording's local clock follows its stamps through a change, as the zone's own rules do."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktremor import BandpassFilter, read_recording
from sktremor._clock import LocalClock
from sktremor._samples import blocks

CHANGES = {
    "autumn": ("Europe/Madrid", "2024-10-27 01:00"),
    "spring": ("America/New_York", "2024-03-10 07:00"),
    "from UTC": ("Europe/London", "2024-03-31 01:00"),
    "half an hour": ("Australia/Lord_Howe", "2024-04-06 15:00"),
}


def moments_around(change):
    """Return 40 s across a change of the clocks, and 20 s of the day before and the day after."""
    zone, when = CHANGES[change]
    seconds = np.concatenate([np.arange(1000) / 50 + first for first in (-86400, -20, 0, 86400)])
    return (pd.Timestamp(when, tz="UTC") + pd.to_timedelta(seconds, "s").round("ms")).tz_convert(
        zone
    )


def table_of(moments, form):
    values = np.random.default_rng(0).normal(0, 0.1, (len(moments), 3)) + np.array([3, 3, 8.9])
    table = pd.DataFrame(values, columns=["x", "y", "z"])
    if form == "beside Unix time":
        return table.assign(unix=moments.as_unit("ms").asi8, time=moments.strftime("%Y-%m-%d %X"))
    return table.assign(time=moments.strftime(form))


def shown_by(recording):
    return LocalClock(recording.start_time, recording.notes).shown(recording.times).round("ms")


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S.%f%z", "%d %b %Y %X.%f %z", "beside Unix time"]
)
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("route", ["file", "pages", "reversed"])
def test_the_clock_shows_the_local_time_of_every_sample(tmp_path, monkeypatch, form, change, route):
    moments = moments_around(change)
    table = table_of(moments, form)
    if route == "pages":
        for name, rows in {"FIRST_PAGE_ROWS": 900, "PAGE_ROWS": 900, "MARGIN_ROWS": 200}.items():
            monkeypatch.setattr(blocks, name, rows)
    table[:: -1 if route == "reversed" else 1].to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv")
    assert shown_by(recording).tolist() == moments.tz_localize(None).tolist()
    assert not any("in UTC;" in note for note in recording.notes)


def test_a_clock_without_offsets_that_goes_back_an_hour(tmp_path):
    moments = moments_around("autumn")
    table_of(moments, "%Y-%m-%d %X.%f").to_csv(tmp_path / "a.csv", index=False)
    assert (
        shown_by(read_recording(tmp_path / "a.csv")).tolist() == moments.tz_localize(None).tolist()
    )


def test_the_callers_zone_overrules_the_offsets(tmp_path):
    moments = moments_around("autumn")
    table_of(moments, "%Y-%m-%dT%H:%M:%S.%f%z").to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv", timezone="Asia/Tokyo")
    assert (
        shown_by(recording).tolist() == moments.tz_convert("Asia/Tokyo").tz_localize(None).tolist()
    )


def test_a_twelve_hour_clock_beside_unix_time_is_no_change(tmp_path):
    moments = pd.date_range("2024-06-01 12:59:40", periods=2000, freq="20ms", tz="Europe/Madrid")
    table = table_of(moments, "beside Unix time").assign(time=moments.strftime("%Y-%m-%d %I:%M:%S"))
    table.to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv")
    assert not LocalClock(recording.start_time, recording.notes).changes


@pytest.mark.parametrize("change", ["autumn", "spring"])
def test_times_shown_lead_back_to_seconds_as_in_the_named_zone(tmp_path, change):
    moments = moments_around(change)
    table_of(moments, "%Y-%m-%dT%H:%M:%S.%f%z").to_csv(tmp_path / "a.csv", index=False)
    recording = read_recording(tmp_path / "a.csv")
    recording = pickle.loads(pickle.dumps(BandpassFilter().transform([recording])[0]))
    shown = pd.date_range(moments[0].date(), periods=72 * 4, freq="15min")
    in_zone = shown.tz_localize(moments.tz, np.ones(len(shown), bool), "shift_forward")
    expected = (in_zone - moments[0]).total_seconds()
    assert_allclose(LocalClock(recording.start_time, recording.notes).seconds_at(shown), expected)
    assert_allclose(LocalClock(moments[0]).seconds_at(shown), expected)


def test_a_table_follows_a_named_zone_and_else_says_that_it_cannot(tmp_path):
    moments = moments_around("autumn")
    table_of(moments, "%Y-%m-%dT%H:%M:%S.%f%z").to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(UserWarning, match="give read_recording the timezone"):
        assert (read_recording(tmp_path / "a.csv").to_frame().index.round("ms") == moments).all()
    index = read_recording(tmp_path / "a.csv", timezone="Europe/Madrid").to_frame().index
    assert (index.tz_localize(None).round("ms") == moments.tz_localize(None)).all()
