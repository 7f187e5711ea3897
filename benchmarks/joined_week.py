"""Weigh the command on a simulated week of hourly CSV files, which it joins. Linux only.

python benchmarks/joined_week.py [--hours 168]    (writes about 4.5 GB)
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table

FS = 100
COMMAND = """
import re, sys, time
from sktremor.cli import main
main(["assess", *sys.argv[1:]])
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time(), int(peak) * 1024 / 1e6)
"""


def write_hours(folder, n_hours):
    """One hour of a resting wrist with a 5 Hz tremor is repeated, to write the files quickly."""
    times = pd.date_range("2000-01-01", periods=3600 * FS, freq=f"{1000 // FS}ms")
    means, spreads = [0.36, -0.48, 0.8, 0, 0, 0], [0.01] * 3 + [1] * 3
    values = np.random.default_rng(0).normal(means, spreads, size=(len(times), 6))
    values[:, 0] += 0.05 * np.sin(2 * np.pi * 5 * np.arange(len(times)) / FS)
    names = [f"acc_{axis} (g)" for axis in "xyz"] + [f"gyro_{axis} (deg/s)" for axis in "xyz"]
    text = pd.DataFrame(values, times, names).round(5).to_csv(index_label="time").encode()
    for hour in pd.date_range("2024-06-03", periods=n_hours, freq="h"):
        dated = text.replace(b"2000-01-01 00:", f"{hour:%Y-%m-%d %H}:".encode())
        Path(folder, f"{hour:%Y-%m-%d_%H}.csv").write_bytes(dated)


def main():
    n_hours = parse_arguments(__doc__, needs_data=False, hours={"type": int, "default": 168}).hours
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as out:
        write_hours(folder, n_hours)
        arguments = [folder, "--join", "--by", "week", "--out", out]
        printed = subprocess.check_output([sys.executable, "-c", COMMAND, *arguments], text=True)
        (week, *_) = pd.read_csv(Path(out, "periods.csv")).itertuples()
    seconds, megabytes = map(float, printed.split()[-2:])
    row = {"Valid days": week.valid_days, "CPU seconds": seconds, "Peak MB": round(megabytes)}
    print_table(f"{n_hours} hourly files of six axes at {FS} Hz, with the report", [row])


if __name__ == "__main__":
    main()
