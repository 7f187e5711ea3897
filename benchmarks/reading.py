"""Time read_recording against pandas.read_csv, and weigh assess on loggers' files; all simulated.

python benchmarks/reading.py [--hours 48] [--repeats 2] [--only seconds jittery iso dayfirst]
python benchmarks/reading.py --hours 168 --only bin gt3x    (Linux only; writes about 1 GB)
"""

import struct
import subprocess
import sys
import tempfile
import time
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table

from sktremor import read_recording

FS = 100
STAMPS = {
    "seconds": "Even seconds",
    "jittery": "Jittery seconds",
    "iso": "ISO 8601",
    "dayfirst": "`14/03/2024 10:00:00.000`",
}
HEADER = "time,acc_x (g),acc_y (g),acc_z (g),gyro_x (deg/s),gyro_y (deg/s),gyro_z (deg/s)\n"


def stamp_texts(seconds, stamps, rng):
    if stamps == "seconds":
        return map("{:.2f}".format, seconds.tolist())
    if stamps == "jittery":
        return map("{:.6f}".format, (seconds + rng.uniform(0, 0.4 / FS, len(seconds))).tolist())
    times = np.datetime64("2024-03-14") + (seconds * 1000).round().astype("m8[ms]")
    texts = np.datetime_as_string(times).tolist()
    if stamps == "iso":
        return texts
    return [f"{iso[8:10]}/{iso[5:7]}/{iso[:4]} {iso[11:]}" for iso in texts]


def write_csv(path, hours, stamps):
    """One hour of values is repeated, to write the file quickly."""
    rng = np.random.default_rng(0)
    values = rng.normal([0.3, -0.5, 0.8, 0, 0, 0], [0.05] * 3 + [10] * 3, size=(3600 * FS, 6))
    cells = [",{:.5f},{:.5f},{:.5f},{:.3f},{:.3f},{:.3f}\n".format(*row) for row in values.tolist()]
    with path.open("w") as file:
        file.write(HEADER)
        for hour in range(hours):
            texts = stamp_texts(3600 * hour + np.arange(len(cells)) / FS, stamps, rng)
            file.write("".join(map(str.__add__, texts, cells)))


def hour_of_counts():
    """Return a resting wrist with a 5 Hz tremor, in 1/256 g."""
    values = np.random.default_rng(0).normal([0.36, -0.48, 0.8], 0.01, size=(3600 * FS, 3))
    values[:, 0] += 0.05 * np.sin(2 * np.pi * 5 * np.arange(len(values)) / FS)
    return (256 * values).round().astype(int)


def hex_rows(counts, n_rows):
    return ["".join(f"{n & 0xFFF:03X}" for n in row) for row in counts.reshape(n_rows, -1).tolist()]


def write_bin(path, hours):
    pages = hex_rows(np.pad(hour_of_counts(), [(0, 0), (0, 1)]), 12 * FS)
    times = pd.date_range("2024-03-14", periods=hours * len(pages), freq=f"{300 // FS}s")
    with path.open("w", newline="\r\n") as file:
        file.write("Device Identity\n")
        file.writelines(f"{axis} gain:25600\n{axis} offset:0\n" for axis in "xyz")
        for at, page_time in enumerate(times.strftime("%Y-%m-%d %H:%M:%S:000")):
            file.write(f"Recorded Data\nPage Time:{page_time}\nMeasurement Frequency:{FS}\n")
            file.write(pages[at % len(pages)] + "\n")


def write_gt3x(path, hours):
    payloads = [bytes.fromhex(row) for row in hex_rows(hour_of_counts(), 3600)]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("info.txt", f"Sample Rate: {FS}\nAcceleration Scale: 256\n")
        with archive.open("log.bin", "w") as log:
            for second in range(3600 * hours):
                payload = payloads[second % 3600]
                record = struct.pack("<BBLH", 30, 0, 1_710_374_400 + second, len(payload)) + payload
                checksum = ~np.bitwise_xor.reduce(np.frombuffer(record, np.uint8))
                log.write(record + checksum.tobytes())


LOGGERS = {"bin": write_bin, "gt3x": write_gt3x}
ASSESS = """
import re, sys, time, sktremor
hours = sktremor.assess(sys.argv[1])["rest_seconds"].iloc[0] / 3600
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(hours, time.process_time(), int(peak) * 1024 / 1e6)
"""


def weigh_assess(suffix, folder, hours):
    """Assess a logger's file in a process of its own, so that the peak of memory is its own."""
    path = Path(folder, f"days.{suffix}")
    LOGGERS[suffix](path, hours)
    printed = subprocess.check_output([sys.executable, "-c", ASSESS, path], text=True)
    figures = zip(["Hours of rest", "CPU seconds", "Peak MB"], printed.split(), strict=True)
    return {"File": f"`.{suffix}`"} | {name: round(float(figure)) for name, figure in figures}


def best_time(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def time_csv(stamps, folder, hours, repeats):
    path = Path(folder, "days.csv")
    write_csv(path, hours, stamps)
    plain = best_time(partial(pd.read_csv, path), repeats)
    ours = best_time(partial(read_recording, path), repeats)
    return {
        "Time stamps": STAMPS[stamps],
        "`pandas.read_csv`": plain,
        "`read_recording`": ours,
        "Ratio": ours / plain,
    }


def main():
    arguments = parse_arguments(
        __doc__,
        needs_data=False,
        parts=[*STAMPS, *LOGGERS],
        hours={"type": int, "default": 48},
        repeats={"type": int, "default": 2},
    )
    hours, only = arguments.hours, arguments.only
    with tempfile.TemporaryDirectory() as folder:
        if rows := [
            time_csv(part, folder, hours, arguments.repeats) for part in only if part in STAMPS
        ]:
            print_table(f"CPU seconds for {hours} hours of six axes at {FS} Hz", rows)
        if rows := [weigh_assess(part, folder, hours) for part in only if part in LOGGERS]:
            print_table(f"assess on {hours} hours of three axes at {FS} Hz", rows)


if __name__ == "__main__":
    main()
