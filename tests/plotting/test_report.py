import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktremor import Recording, assess
from sktremor._samples.blocks import slice_samples
from sktremor.assessment import WindowTable
from sktremor.core import open_blocks
from sktremor.pipelines import rest_tremor
from sktremor.plotting import examine, write_report
from sktremor.plotting.report._calendar import calendar_of
from sktremor.plotting.report._page import grades_of
from sktremor.plotting.report._picture import mean_spectra
from sktremor.plotting.report._sketch import Sketch

FS = 25
RELEASED_COLUMNS = [
    "valid_hours",
    "rest_seconds",
    "tremor_seconds",
    "constancy_pct",
    "amplitude_db",
    "amplitude_median_db",
    "amplitude_p90_db",
    "frequency_hz",
    "displacement_cm",
    "rotation_deg",
    "updrs_3_17",
    "updrs_3_18",
]


def wrist(sizes, seconds=60, **options):
    """A 5 Hz tremor with each of these peaks in turn, in m/s²."""
    size = np.repeat(sizes, seconds * FS)
    data = np.random.default_rng(0).normal(0, 0.02, (3, len(size)))
    data[0] += size * np.sin(2 * np.pi * 5 * np.arange(len(size)) / FS)
    data[2] += 9.81
    return Recording(data, FS, **options)


def section_of(recording):
    return examine(recording, "name", "", model=rest_tremor(), by=None, daytime=None, n_jobs=None)


def in_blocks(recording, size):
    for first in range(0, recording.n_samples, size):
        yield slice_samples(recording, first, first + size)


@pytest.mark.parametrize("block_size", [7001, 10**6])
def test_a_sketch_is_bounded_and_keeps_gaps_spikes_and_power(block_size):
    plain = wrist([1, 0], 4000)
    data = plain.data.copy()
    data[1, 150_001] = 7
    recording = Recording(data, FS, runs=[(0, 100), (100_000, 10_000)])
    sketch = Sketch(recording)
    for _ in range(2):  # it starts afresh
        list(sketch.watch(in_blocks(recording, block_size)))
    edges, _, highest = sketch.envelope
    assert_allclose(edges[:-1][highest[1] == 7], 12_000, atol=6)
    filled = edges[:-1][~np.isnan(highest[0])]
    assert_allclose(filled[np.diff(filled, append=np.inf) > 10], [4100, 14_000], atol=6)
    assert 2000 < len(sketch.spectra) <= 4096

    start = np.concatenate([np.arange(100, 4100, 2), np.arange(10_000, 14_000, 2)])
    columns = {"recording": 0 * start, "start": start, "rest": start > 0, "tremor": start < 5000}
    windows = WindowTable(columns, np.array([2.0]))
    spectra = mean_spectra(sketch, windows)
    variances = [spectra[name].sum() * sketch.frequencies[1] for name in ("tremor", "counted")]
    assert_allclose(variances, [0.5, 0.25], rtol=0.02)


def test_a_long_recording_is_read_once_and_shown_by_day_and_hour():
    hours = [0, 1, 2, 25]
    runs = [(index * 60 * FS, hour * 3600) for index, hour in enumerate(hours)]
    recording, reads = wrist([1, 0, 1, 1], runs=runs, start_time="2024-05-01 22:10"), []

    def read(whole):
        reads.append(whole)
        return in_blocks(recording, 1000)

    section = section_of(open_blocks(read))
    assert reads == [False]
    pd.testing.assert_frame_equal(section.summary, assess(recording))
    seen = {
        day: {
            number: round(hour.tremor_pct)
            for number, hour in enumerate(hours)
            if hour.state != "absent"
        }
        for day, hours in calendar_of(section).items()
    }
    assert seen == {
        "Wed 2024-05-01": {22: 100, 23: 0},
        "Thu 2024-05-02": {0: 100, 23: 100},
        "All days": {0: 100, 22: 100, 23: 50},
    }


def test_days_lead_with_a_grid_that_tells_sleep_unworn_time_and_no_data_apart(tmp_path):
    t = np.arange(4 * 3600 * FS) / FS
    asleep = wrist([0], 4 * 3600).data + 0.05 * np.sin(1.5 * t)
    walking = wrist([0], 3600).data + 3 * np.sin(11 * t[: 3600 * FS])
    parts = [wrist([1], 3 * 3600).data, asleep, walking, wrist([0], 3600).data]
    runs = [(0, 0), (8 * 3600 * FS, 60 * 3600)]
    recording = Recording(np.hstack(parts), FS, runs=runs, start_time="2024-05-01 21:00")
    states = {
        day: {number: hour.state for number, hour in enumerate(hours) if hour.state != "absent"}
        for day, hours in calendar_of(section_of(recording)).items()
    }
    assert states["Wed 2024-05-01"] == dict.fromkeys([21, 22, 23], "judged")
    assert states["Thu 2024-05-02"] == dict.fromkeys(range(4), "asleep") | {4: "unjudged"}
    assert states["Fri 2024-05-03"] == {}
    assert states["Sat 2024-05-04"] == {9: "unworn"}

    write_report(recording, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index('class="calendar"') < page.index("<img")
    assert "<td>3.0 h</td>" in page


def test_the_scale_marks_the_displacement_between_its_cut_points():
    grades = grades_of(section_of(wrist([1, 1, 1, 0])))
    displacement_cm = 100 * 2 / (2 * np.pi * 5) ** 2
    assert [grade.number for grade in grades if grade.is_given] == [2]
    assert grades[2].limits == "0.1 to 0.3 cm"
    place = 100 * np.log(displacement_cm / 0.1) / np.log(3)
    assert grades[2].marker_pct == pytest.approx(place, abs=3)
    assert_allclose([grade.share_pct for grade in grades], [25, 0, 75, 0, 0], atol=2)


def test_a_subjects_recordings_stand_together_and_files_only_gain_columns(tmp_path):
    recordings = [wrist([1], 20, name=name) for name in ("a1", "b1", "a2")]
    summary = write_report(recordings, tmp_path, kind="postural", groups=["a", "b", "a"])
    assert summary["name"].tolist() == ["a1", "b1", "a2"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    titles = re.findall(r"<h[123]>(.*?)<", page)
    assert titles == ["Tremor report", "Endpoints", "Subject a", "a1", "a2", "Subject b", "b1"]
    assert "Postural tremor, estimated item 3.15: 2." in page
    assert "By day and hour" not in page
    for name, released in {
        "summary": ["recording", "name", "subject", *RELEASED_COLUMNS, "notes"],
        "hourly": ["recording", "name", "subject", "period", *RELEASED_COLUMNS],
    }.items():
        assert list(pd.read_csv(tmp_path / f"{name}.csv"))[: len(released)] == released


def test_recordings_without_a_score_are_still_reported(tmp_path):
    dead = Recording(np.zeros((3, 1000)), FS)
    turning = Recording(wrist([1], 20).data[:1], FS, ["gyro_x"])
    with pytest.warns(UserWarning, match="Recording"):
        summary = write_report([wrist([1], 1), dead, turning], tmp_path, errors="nan")
    assert summary["updrs_3_17"].isna().all()
    assert (summary["notes"][:2] != "").all()
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("not scored") == 3
