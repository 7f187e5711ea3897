"""Which column is a clock and what it means, in any number of chunks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor._clock import (
    AmbiguousDateError,
    ClockFacts,
    Log,
    Stamps,
    close_up_blocks,
    find_clocks,
    parse_dates,
    time_header,
)

COUNT = np.arange(3000)
T = COUNT / 50
XYZ = dict.fromkeys("xyz", 0.0)


def clocks_of(columns, axes=None, log=None, tail=None, n_head=None, **facts):
    """Find the clocks among (name, cells) pairs; return them, and the table."""
    pairs = list(columns.items()) if isinstance(columns, dict) else columns
    names = [name for name, _ in pairs]
    table = pd.DataFrame({at: cells for at, (_, cells) in enumerate(pairs)})
    axes = axes or [[names.index(axis) for axis in "xyz"]]
    tail = table.iloc[-1:] if tail else None
    head = table.iloc[:n_head]
    return find_clocks(head, names, axes, ClockFacts(**facts), log or Log(), tail=tail), table


def seconds(clock, table, cuts=()):
    chunks = (table.iloc[rows] for rows in np.split(np.arange(len(table)), cuts))
    return (np.concatenate([clock.read(chunk) for chunk in chunks]) - clock.origin) * clock.tick


def wall(start, form, zone=None):
    times = pd.date_range(pd.Timestamp(start, tz=zone), periods=len(T), freq="20ms")
    return times.strftime(form).to_numpy(dtype=object)


def unpadded(start, form):
    times = pd.date_range(start, periods=len(T), freq="20ms")
    return [form.format(t=time, ms=time.microsecond // 1000) for time in times]


def packed(start, form, digits=0):
    cells = wall(start, form + ".%f")
    if digits:
        return np.array([int(cell.replace(".", "")[: digits - 6 or None]) for cell in cells])
    return cells.astype(float)


ISO = "%Y-%m-%d %H:%M:%S.%f"
MADRID = "Europe/Madrid"
# The cells, what is known, and the start.
CLOCKS = {
    "16 bits of ms": ((20 * COUNT + 60_000) % 2**16, {}, None),
    "signed 32 bits of us": ((20_000 * COUNT + 2**32 - 4 * 10**7) % 2**32 - 2**31, {}, None),
    "32 bits of us": ((20_000 * COUNT + 2**32 - 4 * 10**7) % 2**32, {}, None),
    "8-bit count": (COUNT % 256, {"fs": 50}, None),
    "decimal count": ((COUNT + 9000) % 10_000, {"fs": 50}, None),
    "a count for each trial": (COUNT % 250 + 1, {"fs": 50}, None),
    "hhmmss after midnight": (packed("2024-03-14 00:10:50", "%H%M%S"), {}, None),
    "a format's tick": (200 * COUNT, {"format_unit": (1e-4, 1e-6)}, None),
    "hhmmss": (packed("2024-03-14 10:59:50", "%H%M%S"), {}, None),
    "hhmmss at midnight": (packed("2024-03-14 23:59:50", "%H%M%S"), {}, None),
    "hhmmssmmm": (packed("2024-03-14 09:00:50", "%H%M%S", 3), {}, None),
    "yyyymmddhhmmssmmm": (
        packed("2024-02-29 23:59:20", "%Y%m%d%H%M%S", 3),
        {},
        "2024-02-29 23:59:20",
    ),
    "unpadded ms": (unpadded("2024-03-14 23:59:20", "{t:%H:%M:%S}:{ms}"), {}, None),
    "unpadded after a point": (
        unpadded("2024-03-14 10:00:00.5", "{t:%Y-%m-%d %H:%M:%S}.{ms}"),
        {},
        "2024-03-14 10:00:00.5",
    ),
    "nothing padded": (
        unpadded("2024-03-14 9:59:20", "{t.hour}:{t.minute}:{t.second}:{ms}"),
        {},
        None,
    ),
    "trailing zeros cut": (
        [cell.rstrip("0").rstrip(".") for cell in wall("2024-03-14 10:00", ISO)],
        {},
        "2024-03-14 10:00",
    ),
    "autumn in Madrid": (
        wall(pd.Timestamp("2024-10-27 00:59:20Z").tz_convert(MADRID), ISO),
        {"timezone": MADRID},
        "2024-10-27 02:59:20+02:00",
    ),
    "autumn without a zone": (
        wall(
            pd.Timestamp("2024-11-03 05:59:20Z").tz_convert("America/Chicago") + pd.Timedelta("1h"),
            ISO,
        ),
        {},
        "2024-11-03 01:59:20",
    ),
    "autumn without a date": (
        wall(pd.Timestamp("2024-10-27 00:59:20Z").tz_convert(MADRID), "%H:%M:%S.%f"),
        {},
        None,
    ),
    "spring in Madrid": (
        wall("2024-03-31 01:59:20", ISO, MADRID),
        {"timezone": MADRID},
        "2024-03-31 01:59:20+01:00",
    ),
    "a logger that ignores spring": (
        wall("2024-03-31 01:59:20", ISO),
        {"timezone": MADRID},
        "2024-03-31 01:59:20+01:00",
    ),
    "day first": (wall("2024-03-14 23:59:20", "%d/%m/%Y %X.%f"), {}, "2024-03-14 23:59:20"),
}


@pytest.mark.parametrize("page_rows", [1000, 2**20])
@pytest.mark.parametrize("name", CLOCKS)
def test_clocks_run_evenly_in_any_chunks(name, page_rows):
    cells, facts, start = CLOCKS[name]
    (clock,), table = clocks_of({"time": cells} | XYZ, n_head=page_rows, **facts)
    assert_allclose(seconds(clock, table, [7, 1500, 2000, 2000, 2001]), T, atol=1e-6)
    assert clock.start == (start and pd.Timestamp(start))


@pytest.mark.parametrize("limit", [256, 2**16])
@pytest.mark.parametrize("name", ["PacketCounter", "sample", "Timestamp"])
def test_a_count_shows_losses_even_where_it_wraps(name, limit):
    kept = np.setdiff1d(COUNT, [5, 90, 91, *range(995, 1010)])
    (clock,), table = clocks_of({name: (kept - 1000) % limit} | XYZ, fs=50)
    assert_allclose(seconds(clock, table), kept / 50)


def test_a_late_count_from_before_the_wrap():
    order = np.r_[:255, 256, 255, 257:3000]
    (clock,), table = clocks_of({"counter": order % 256} | XYZ, fs=50)
    assert_allclose(seconds(clock, table), order / 50)


def test_the_seconds_of_a_clock_in_several_columns():
    (clock,), table = clocks_of({"minute": 3, "second": (T + 50) % 60} | XYZ)
    assert_allclose(seconds(clock, table), T + 50 - clock.origin, atol=1e-9)


@pytest.mark.parametrize("column", [{"start_time": 3.0 + 0 * T}, {"frame": COUNT * 3 // 5}])
def test_a_constant_or_a_camera_s_count_is_no_clock(column):
    assert clocks_of(column | XYZ, fs=50)[0] == [None]


def test_a_count_of_packets_with_several_samples():
    (clock,), table = clocks_of({"packet": COUNT // 5} | XYZ, fs=50)
    assert_allclose(seconds(clock, table), COUNT // 5 / 10)


def test_stamps_that_hide_what_a_count_shows_lost_are_warned_of():
    counts = COUNT + COUNT // 100
    hidden, shown = Log(), Log()
    clocks_of({"time": T, "counter": counts} | XYZ, log=hidden)
    clocks_of({"time": counts / 50, "counter": counts} | XYZ, log=shown)
    assert "time='counter'" in hidden.warnings[0]
    assert not shown.warnings


@pytest.mark.parametrize("first", [0, 36_000])
def test_a_pause_of_forty_seconds_is_no_new_minute(first):
    times = first + np.append(T, 100 + T) + 30 * bool(first)
    (clock,), table = clocks_of({"time": times} | XYZ)
    assert_allclose(seconds(clock, table), times - times[0], atol=1e-6)


@pytest.mark.parametrize("name", ["S", "ms", "sample", "T"])
@pytest.mark.parametrize("cells", [np.cos(1 - T / 100), 30 + np.sin(T)])
def test_a_name_alone_makes_no_clock(name, cells):
    assert clocks_of({name: cells} | XYZ, fs=50)[0] == [None]
    (clock,), _ = clocks_of({name: cells, "time": np.floor(T)} | XYZ, fs=50)
    assert clock.columns == [1]


@pytest.mark.parametrize(
    "names",
    [
        "acc_time acc_x acc_y acc_z gyro_time gyro_x gyro_y gyro_z",
        "time ax ay az time gx gy gz",
        "time ax ay az time.1 gx gy gz",
        "t1 ax ay az t2 gx gy gz",
        "left_time left_acc_x left_acc_y left_acc_z right_time right_acc_x right_acc_y right_acc_z",
        "time acc_x acc_y acc_z gyroTimestamp gyro_x gyro_y gyro_z",
        "X[s] ACC.X ACC.Y ACC.Z X[s] GYRO.X GYRO.Y GYRO.Z",
    ],
)
def test_each_sensor_takes_its_own_clock(names):
    cells = [T / 2, 0.0, 0.0, 0.0, np.where(T < 30, T, np.nan), 0.0, 0.0, 0.0]
    clocks, _ = clocks_of(list(zip(names.split(), cells, strict=True)), [[1, 2, 3], [5, 6, 7]])
    assert [(clock.columns, round(1 / clock.step)) for clock in clocks] == [([0], 100), ([4], 50)]


def test_the_start_comes_from_a_clock_that_runs():
    columns = {"sinceRebootTimestamp": 9000 + T, "activityStartDate": "2024-03-14T07:12:00"}
    (clock,), _ = clocks_of(columns | {"loggingTime": wall("2024-03-14 10:00", ISO)} | XYZ)
    assert clock.start == pd.Timestamp("2024-03-14 10:00")


def test_a_long_file_s_last_row_settles_its_dates():
    columns = {"time": wall("2024-03-01 23:59:20", "%d/%m/%Y %X.%f")} | XYZ
    with pytest.raises(AmbiguousDateError):
        clocks_of(columns, n_head=1000)
    (clock,), _ = clocks_of(columns, tail=True, n_head=1000)
    assert clock.start == pd.Timestamp("2024-03-01 23:59:20")


@pytest.mark.parametrize(
    ("dates", "dayfirst", "meant", "doubted"),
    [
        (["24/03/14"], None, "2024-03-14", True),
        (["14/03/24"], None, "2024-03-14", True),
        (["24/03/14", "24/03/15"], None, "2024-03-14", False),
        (["24/03/14", "25/03/14"], None, "2014-03-24", False),
        (["24/03/14"], True, "2014-03-24", False),
        (["24/03/14"], False, "2024-03-14", False),
        (["03/14/24"], None, "2024-03-14", False),
        (["10/03/24"], False, "2024-10-03", False),
        (["24-03-02"], None, "2024-03-02", False),
        (["14-Mar-24"], None, "2024-03-14", False),
    ],
)
def test_two_digit_years(dates, dayfirst, meant, doubted):
    log = Log()
    assert parse_dates(dates, dayfirst, log)[0] == pd.Timestamp(meant)
    assert any("ambiguous" in text for text in log.warnings) == doubted


def test_names_of_time_and_of_other_things():
    assert all(map(time_header, ["Time (s)", "X[s]", "ChipTimeUS", "epoch_ms", "Sample Number"]))
    assert not any(map(time_header, ["x", "acc_x (g)", "time zone", "T (°C)", "sample_rate", 3]))


def test_a_block_stretched_over_blank_ones_is_closed_up():
    true = 10 * np.r_[:100, 180:300]
    stretched = np.r_[true[:100], 1000 + 30 * np.arange(40), true[140:]]
    assert_array_equal(close_up_blocks(Stamps(stretched, 1e-3, 0, None)).values, true)
