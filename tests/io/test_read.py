"""The general rules: dialects, headers, time, units, repairs and refusals."""

import gzip
import io
import json
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktremor._clock import clock_times as clock_text
from sktremor.io import read_recording
from sktremor.io._decoding import source

G = 9.80665
HEAD = "time (s),acc_x (m/s²),acc_y (m/s²),acc_z (m/s²)"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


def frame_of(motion):
    return pd.DataFrame(np.vstack([motion.t, motion.acc]).T, columns=["time", "x", "y", "z"])


@pytest.mark.parametrize("seed", range(80))
def test_a_file_as_people_save_it_reads_as_the_clean_one(motion, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    motion = motion.at(pick(31.25, 50, 100, 128, 200), seconds=3)
    unit, scale = pick(("g", G), ("m/s²", 1), ("m/s^2", 1), ("mg", G / 1000))
    time_unit, tick = pick(("s", 1), ("ms", 1e-3), ("µs", 1e-6))
    style = pick("{} ({})", "{} [{}]", "{}")
    axis = pick("acc_{}", "Accel {}", "{}", "a{}", "accelerometer.{}", "{}-axis")
    names = [style.format(pick("time", "Timestamp", "t"), time_unit)]
    names += [style.format(axis.format(letter), unit) for letter in "xyz"] + ["note"]
    case = pick(str, str, str.upper, str.lower)
    numbers = np.vstack([motion.t / tick, motion.acc / scale]).T
    number = pick("{:.7f}", "{:.9E}")
    rows = [list(map(case, names))] + [[*map(number.format, row), "still"] for row in numbers]
    sep, decimal = pick((",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ","), ("|", "."))
    quote, order = pick("{}", '"{}"'), rng.permutation(5)
    rows[1:] = [[cell.replace(".", decimal) for cell in row] for row in rows[1:]]
    end = pick("", sep)
    lines = [sep.join(quote.format(row[at]) for at in order) + end for row in rows]
    lines.insert(rng.integers(1, len(lines)), pick("", "  ", sep * 4))
    lines = pick([], [""], ["Étude 12, visit 3", ""], ['# 5" strap', "# 2024-01-02"]) + lines
    text = pick("\n", "\r\n", "\r").join(lines + pick([], [""], [sep * 4, "", ""]))
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
    content = text.replace("\N{GREEK CAPITAL LETTER MU}", "µ").encode(encoding)
    name, pack = pick(
        ("a.CSV", bytes), ("a.txt.gz", gzip.compress), ("a.zip", lambda content: zipped(a=content))
    )
    recording = read_recording(motion.save(name, pack(content)))
    motion.check(recording, motion.acc)
    assert recording.name == name


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_file_reads_or_gives_one_line(motion, seed):
    rng = np.random.default_rng(seed)
    frame = frame_of(motion)[:40]
    name, content = [
        ("a.csv", frame.to_csv(index=False).encode()),
        (
            "a.csv",
            frame.assign(time=pd.date_range("2024", periods=40, freq="10ms")).to_csv().encode(),
        ),
        ("a.json", frame.to_json(orient="records").encode()),
        ("a.csv.gz", gzip.compress(frame.to_csv().encode())),
        ("a.zip", zipped(a=frame.to_csv())),
    ][seed % 5]
    damaged = bytearray(content[: rng.integers(len(content))] if seed % 2 else content)
    for at in rng.integers(len(damaged) + 1, size=rng.integers(4)):
        damaged[at : at + 1] = rng.choice([b",", b"\n", b'"', b"\0", b"e", b"\xff"]) or b"\0"
    with warnings.catch_warnings(action="ignore"):
        try:
            outcome = read_recording(motion.save(name, bytes(damaged))).name
        except ValueError as error:
            outcome = str(error)
    assert name in outcome
    assert "\n" not in outcome


@pytest.mark.parametrize(
    "form", ["xlsx", "parquet", "records", "columns", "split", "list", "lines", "wrapped", "spaces"]
)
def test_other_containers(motion, form):
    frame = frame_of(motion)
    path = motion.folder / f"a.{form if form in ('xlsx', 'parquet') else 'txt'}"
    if form == "xlsx":
        frame.to_excel(path, startrow=2, startcol=1)
    elif form == "parquet":
        frame.set_index("time").to_parquet(path)
    elif form == "spaces":
        path.write_text(frame.to_string(index=False))
    elif form == "list":
        path.write_text(json.dumps(frame.to_dict("list")))
    elif form == "wrapped":
        path.write_text(json.dumps({"id": 1, "samples": frame.to_dict("records")}))
    else:
        frame.to_json(path, orient=form.replace("lines", "records"), lines=form == "lines")
    motion.check(read_recording(path), motion.acc)


@pytest.mark.parametrize(
    ("acc", "gyro"),
    [
        ("acc_{}_g", "gyro_{}_dps"),
        ("Acc{}(g)", "AngularVelocity{}(°/s)"),
        ("accelerometerAcceleration{}(G)", "gyroRotation{}(deg/s)"),
        ("a{}", "g{} [deg/sec]"),
        ("{}_accel", "{}_gyro (degrees/s)"),
        ("Beschleunigung {} (g)", "Drehrate {} (°/s)"),
        ("imu1.acc.{}", "imu1.gyr.{}_deg_s"),
    ],
)
@pytest.mark.parametrize("axes", ["xyz", "XYZ"])
def test_column_names(motion, acc, gyro, axes):
    head = ",".join(["Zeit", *map(gyro.format, axes), *map(acc.format, axes), "pos_x,angle_y"])
    blocks = (motion.t, np.degrees(motion.gyro), motion.acc / G, motion.free[:2])
    motion.check(read_recording(motion.write("a.csv", head, *blocks)), motion.acc, motion.gyro)


def test_a_header_in_two_rows(motion):
    head = ",Accelerometer (g),,,Gyroscope (rad/s),,\ntime,x,y,z,x,y,z"
    path = motion.write("a.csv", head, motion.t, motion.acc / G, motion.gyro)
    motion.check(read_recording(path), motion.acc, motion.gyro)


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("first", [0, 5000, 1_700_000_000])
def test_the_unit_of_time_is_inferred(motion, per_second, first):
    ticks = motion.t if per_second == 1 else np.arange(600) * (per_second // 100)
    recording = read_recording(
        motion.write("a.csv", "t,x,y,z", first * per_second + ticks, motion.acc)
    )
    motion.check(recording, motion.acc)
    unix = pd.Timestamp(first, unit="s", tz="UTC") if first > 1e9 else None
    assert recording.start_time == unix


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%y %I:%M:%S.%f %p",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d %b %Y %H:%M:%S.%f",
        "%d/%m/%Y;%H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S",
    ],
)
@pytest.mark.parametrize("arrow", [True, False])
def test_date_spellings_across_midnight(motion, monkeypatch, form, arrow):
    if not arrow:
        monkeypatch.setattr(clock_text, "_parse_with_arrow", lambda *_: None)
    start = pd.Timestamp("2024-03-01 23:59:57")
    stamps = pd.date_range(start, periods=600, freq="10ms").strftime(form)
    head = "date;" * (";" in form) + "time;x;y;z"
    recording = read_recording(motion.write("a.csv", head, stamps, motion.acc, sep=";"))
    motion.check(recording, motion.acc)
    assert recording.start_time == start


def test_excel_dates_and_serial_numbers(motion):
    start = pd.Timestamp("2024-03-01 12:00")
    frame = frame_of(motion).assign(time=pd.date_range(start, periods=600, freq="10ms"))
    frame.to_excel(motion.folder / "a.xlsx", index=False)
    frame.assign(time=45352.5 + motion.t / 86_400).to_csv(motion.folder / "a.csv", index=False)
    for name in ("a.xlsx", "a.csv"):
        recording = read_recording(motion.folder / name)
        motion.check(recording, motion.acc)
        assert recording.start_time == start


def test_an_ambiguous_date_is_not_guessed(motion):
    stamps = pd.date_range("2024-03-01", periods=600, freq="10ms").strftime("%d/%m/%Y %X.%f")
    path = motion.write("a.csv", "time,x,y,z", stamps, motion.acc)
    with pytest.raises(ValueError, match=r"'01/03/2024' is ambiguous.*dayfirst="):
        read_recording(path)
    assert read_recording(path, dayfirst=True).start_time.month == 3
    assert read_recording(path, dayfirst=False).start_time.month == 1


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S.%f%z", "%Y-%m-%d %H:%M:%S.%f"])
def test_the_end_of_summer_time(motion, form):
    times = pd.date_range("2024-10-27 00:59:57", periods=600, freq="10ms", tz="UTC")
    stamps = times.tz_convert("Europe/Madrid").strftime(form)
    path = motion.write("a.csv", "time,x,y,z", stamps, motion.acc)
    recording = read_recording(path, timezone=None if "%z" in form else "Europe/Madrid")
    motion.check(recording, motion.acc)
    assert str(recording.start_time) == "2024-10-27 02:59:57+02:00"


def test_rates_without_stamps(motion):
    bare = motion.write("a.csv", "x,y,z", motion.acc)
    counted = motion.write("b.csv", "time,x,y,z", np.arange(600), motion.acc)
    for path in (bare, counted, motion.write("c.csv", "", motion.acc)):
        with pytest.raises(ValueError, match="fs="):
            read_recording(path)
        motion.check(read_recording(path, fs=100), motion.acc)
    motion.check(
        read_recording(motion.write("d.csv", "Sample rate: 100 Hz\nx,y,z", motion.acc)), motion.acc
    )


def test_every_guess_can_be_overridden(motion):
    path = motion.write("a.csv", "when;A;B;C", motion.t / 60, motion.free[::-1] / G, sep=";")
    with pytest.raises(ValueError, match="columns="):
        read_recording(path)
    given = {"units": "g", "delimiter": ";", "decimal": ".", "encoding": "ascii"}
    by_name = read_recording(path, columns=["c", "b", "a"], time="when", time_unit="min", **given)
    motion.check(by_name, motion.free)
    columns = {"acc_x": 3, "acc_y": 2, "acc_z": 1}
    motion.check(read_recording(path, columns=columns, time=False, fs=100, **given), motion.free)


def test_a_tremor_near_one_is_not_taken_for_gravity(motion):
    path = motion.write("a.csv", "time,x,y,z", motion.t, motion.free)
    assert np.median(np.linalg.norm(motion.free, axis=0)) == pytest.approx(1, abs=0.1)
    with pytest.raises(ValueError, match=r"nor does gravity\. Pass units="):
        read_recording(path)


def test_a_gyroscope_s_unit_is_never_guessed(motion):
    head = "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
    path = motion.write("a.csv", head, motion.t, motion.acc / G, np.degrees(motion.gyro))
    with pytest.raises(ValueError, match=r"gyroscope's unit is unknown.*units="):
        read_recording(path)
    motion.check(read_recording(path, sensors="acc"), motion.acc)
    for units in ("deg/s", {"gyro": "deg/s"}):
        motion.check(read_recording(path, units=units), motion.acc, motion.gyro)


def test_a_header_at_odds_with_gravity_is_warned_of(motion):
    path = motion.write("a.csv", HEAD, motion.t, motion.acc / G)
    with pytest.warns(UserWarning, match="the unit may be g"):
        motion.check(read_recording(path), motion.acc / G)
    motion.check(read_recording(path, units="g"), motion.acc)


@pytest.mark.parametrize("limit", [2, 4, None])
def test_clipping(motion, limit):
    values = motion.acc / G + 4 * motion.free
    path = motion.write(
        "a.csv", "t,x (g),y (g),z (g)", motion.t, values.clip(-limit, limit) if limit else values
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        recording = read_recording(path)
    notes = [note for note in recording.notes if "clipping" in note]
    assert len(caught) == len(notes) == bool(limit)
    assert all(f"{limit} g" in note for note in notes)


def test_sensors_in_alternate_rows(motion):
    slow = np.where(np.arange(600) % 2, np.nan, motion.gyro)
    head = f"{HEAD},gx (rad/s),gy (rad/s),gz (rad/s)"
    recording = read_recording(motion.write("a.csv", head, motion.t, motion.acc, slow))
    assert_allclose(recording.data, np.vstack([motion.acc, motion.gyro])[:, :599], atol=1e-3)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "-"])
def test_a_missing_cell_is_a_gap(motion, cell):
    values = motion.acc.astype(object)
    values[1, [0, 400]] = cell
    recording = read_recording(motion.write("a.csv", HEAD, motion.t, values))
    assert_allclose(recording.runs, [(0, 0.01), (399, 4.01)])
    assert_allclose(recording.data, np.delete(motion.acc, [0, 400], axis=1), atol=1e-5)


def test_a_stamp_of_zero_among_unix_time_is_missing(motion):
    stamps = np.where(np.arange(600) == 300, 0, 1_700_000_000 + motion.t)
    recording = read_recording(motion.write("a.csv", HEAD, stamps, motion.acc))
    assert_allclose(recording.runs, [(0, 0), (300, 3.01)], atol=1e-5)


def test_a_stray_byte_far_into_a_file(motion):
    motion = motion.at(100, seconds=200)
    text = motion.text(f"{HEAD},note", motion.t, motion.acc, end=",ok")
    motion.check(read_recording(motion.save("a.csv", text.encode()[:-1] + b"\xe9")), motion.acc)


def test_a_last_line_cut_short_is_dropped_with_a_warning(motion):
    path = motion.save("a.csv", motion.text(HEAD, motion.t, motion.acc) + "6.00,3.")
    with pytest.warns(UserWarning, match="truncated"):
        motion.check(read_recording(path), motion.acc)


ROWS = "".join(f"{row / 100},0.1,0.2,9.8\n" for row in range(400))
BAD_FILES = {
    "empty.csv": ("", "empty"),
    "blank.csv": ("\n\n", "empty"),
    "header.csv": (HEAD, "no rows of numbers"),
    "one.csv": (f"{HEAD}\n0,1,2,3\n", "fewer than two"),
    "prose.txt": ("Dear all,\nthe watch is in drawer 3.\n", "no rows of numbers"),
    "sales.csv": ("year,price,count\n2020,3.5,4\n2021,3.6,5\n2022,3,6\n", "No sensor"),
    "image.csv": (b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9, "neither text"),
    "word.csv": (f"{HEAD}\n{ROWS}4.0,oops,0,9.8\n", "'oops' in data row 401"),
    "long.csv": (f"{HEAD}\n{ROWS}4.0,0,0,9.8,1,2\n", "Line 402 has 6 cells"),
    "commas.csv": (f"{HEAD}\n{ROWS.replace('.', ',')}", "semicolons"),
    "twice.csv": (f"{HEAD}\n{ROWS}{ROWS.replace('0.1,', '0.3,')}", "goes back"),
    "people.csv": ("subject,t,x,y,z\nA,0,0,0,1\nB,0,0,0,1\nA,.01,0,0,1\n", "several recordings"),
    "counts.csv": (f"t,x (counts),y (counts),z (counts)\n{ROWS}", "'counts' is not a known unit"),
    "wide.csv": (("1," * 5000 + "\n") * 3, "limit of 1000"),
    "line.csv": ("1.5," * 300_000, "limit"),
    "bad.csv.gz": (gzip.compress(f"{HEAD}\n{ROWS}".encode())[:-8] + bytes(8), "damaged"),
    "cut.zip": (zipped(a=ROWS)[:300], "truncated"),
    "two.zip": (zipped(a=f"{HEAD}\n{ROWS}", b=f"{HEAD}\n{ROWS}"), "part="),
    "cut.json": ('[{"x": 1, "y"', "truncated"),
    "deep.json": ("[" * 100_000, "not valid JSON"),
    "settings.json": ('{"theme": "dark"}', "no table"),
    "other.xlsx": (zipped(a=ROWS), "not an Excel file"),
    "other.bin": (b"\1\2\3", "GENEActiv"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_gets_one_line_that_names_it(motion, name):
    content, cause = BAD_FILES[name]
    with pytest.raises(ValueError, match=f"^[^\n]*{name}: [^\n]*{cause}[^\n]*$"):
        read_recording(motion.save(name, content))


def test_a_missing_file_and_bad_options(motion):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read_recording(motion.folder / "absent.csv")
    path = motion.write("a.csv", HEAD, motion.t, motion.acc)
    for option, message in [
        ({"fs": 50}, "disagrees"),
        ({"units": "furlongs"}, "Unknown unit"),
        ({"units": {"gyro": "g"}}, "is a unit of 'acc'"),
        ({"timezone": "Mars/Olympus"}, "no time zone"),
        ({"sensors": "gyro"}, "sensors that were asked for"),
        ({"time": "clock"}, "no column 'clock'"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_recording(path, **option)


def test_limits_on_size(motion, monkeypatch):
    monkeypatch.setattr(source, "UNPACKING_ALLOWANCE", 10_000)
    text = "x,y,z\n" + "0,0,1\n" * 300_000
    for name, content in {
        "a.csv.gz": gzip.compress(text.encode()),
        "a.zip": zipped(a=text),
    }.items():
        with pytest.raises(ValueError, match="unpacks to over 200 times"):
            read_recording(motion.save(name, content), fs=100)
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="over the size limit"):
        read_recording(motion.save("a.csv", text), fs=100)
