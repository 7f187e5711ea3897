"""Time read_recording against pandas.read_csv, and Recording.from_frame, on simulated data.

python benchmarks/reading.py [--hours 24] [--repeats 3] [--stamps seconds jittery iso dayfirst]
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sktremor import Recording
from sktremor.io import read_recording

FS = 100
STAMPS = ("seconds", "jittery", "iso", "dayfirst")


def write_csv(path, hours, stamps):
    """Write a three-axis file in g; one hour of values is repeated, to write it quickly."""
    rng = np.random.default_rng(0)
    values = rng.normal([0.3, -0.5, 0.8], 0.05, size=(3600 * FS, 3))
    cells = [f",{x:.5f},{y:.5f},{z:.5f}\n" for x, y, z in values.tolist()]
    with path.open("w") as file:
        file.write("time,acc_x,acc_y,acc_z\n")
        for hour in range(hours):
            seconds = 3600 * hour + np.arange(len(cells)) / FS
            if stamps in ("iso", "dayfirst"):
                times = np.datetime64("2024-03-14") + (seconds * 1000).round().astype("m8[ms]")
                texts = np.datetime_as_string(times).tolist()
                if stamps == "dayfirst":
                    texts = [f"{own[8:10]}/{own[5:7]}/{own[:4]} {own[11:]}" for own in texts]
            elif stamps == "jittery":
                seconds += rng.uniform(0, 0.4 / FS, len(cells))
                texts = map("{:.6f}".format, seconds.tolist())
            else:
                texts = map("{:.2f}".format, seconds.tolist())
            file.write("".join(map(str.__add__, texts, cells)))


def best_time(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def time_frames(hours, repeats):
    n_samples = hours * 3600 * FS
    values = np.random.default_rng(0).standard_normal((n_samples, 3), dtype=np.float32)
    indexes = {
        "seconds": pd.Index(np.arange(n_samples) / FS, name="time"),
        "datetimes": pd.date_range("2024-03-14", periods=n_samples, freq="10ms"),
    }
    for name, index in indexes.items():
        frame = pd.DataFrame(values, index, ["acc_x", "acc_y", "acc_z"], copy=False)
        seconds = best_time(partial(Recording.from_frame, frame), repeats)
        print(f"from_frame, float32, {name}: {seconds:.3f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--stamps", nargs="*", choices=STAMPS, default=STAMPS)
    arguments = parser.parse_args()
    time_frames(arguments.hours, arguments.repeats)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.csv")
        for stamps in arguments.stamps:
            write_csv(path, arguments.hours, stamps)
            plain = best_time(partial(pd.read_csv, path), arguments.repeats)
            ours = best_time(partial(read_recording, path), arguments.repeats)
            print(
                f"CSV, {stamps}: read_csv {plain:.2f} s, read_recording {ours:.2f} s, "
                f"ratio {ours / plain:.2f}"
            )


if __name__ == "__main__":
    main()
