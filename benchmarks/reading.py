"""Time read_recording against pandas.read_csv on one core, on simulated six-axis files.

python benchmarks/reading.py [--hours 48] [--repeats 2] [--only seconds jittery iso dayfirst]
"""

import tempfile
import time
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
    return [f"{own[8:10]}/{own[5:7]}/{own[:4]} {own[11:]}" for own in texts]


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


def best_time(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def main():
    arguments = parse_arguments(
        __doc__,
        needs_data=False,
        parts=STAMPS,
        hours={"type": int, "default": 48},
        repeats={"type": int, "default": 2},
    )
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "days.csv")
        for stamps in arguments.only:
            write_csv(path, arguments.hours, stamps)
            plain = best_time(partial(pd.read_csv, path), arguments.repeats)
            ours = best_time(partial(read_recording, path), arguments.repeats)
            rows.append(
                {
                    "Time stamps": STAMPS[stamps],
                    "`pandas.read_csv`": plain,
                    "`read_recording`": ours,
                    "Ratio": ours / plain,
                }
            )
    print_table(f"CPU seconds for {arguments.hours} hours of six axes at {FS} Hz", rows)


if __name__ == "__main__":
    main()
