"""From a file to the answer: the command in a new process, free to use every core."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from against_peers import simulated
from reading import LOGGERS
from timing import RUNS, scaled, show, show_memory, timed_in_turns

import sktremor

HOUR = 3600
UNITS = {"acc": "m/s^2", "gyro": "rad/s"}
CHANNELS = [f"{sensor}_{axis} ({unit})" for sensor, unit in UNITS.items() for axis in "xyz"]
IMPORT = "import sklearn.pipeline, scipy.signal, pandas"
# Reports the peak of its own process: a child's ru_maxrss starts at its parent's.
COMMAND = """
import atexit, pathlib, runpy, sys
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0], file=sys.stderr))
runpy.run_module("sktremor", run_name="__main__")
"""
READ_CSV = "import sys, pandas; pandas.read_csv(sys.argv[1])"


def python(*arguments, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=environment | variables, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done


def run_command(*arguments, **variables):
    """Return the seconds that the command took, and its peak of resident memory in MB."""
    start = time.perf_counter()
    done = python("-c", COMMAND, *arguments, **variables)
    return time.perf_counter() - start, int(done.stderr.split()[-1]) * 1024 / 1e6


def run_read_csv(path):
    """Return the seconds of a process that only reads the file with pandas."""
    start = time.perf_counter()
    python("-c", READ_CSV, path)
    return time.perf_counter() - start


def write_csv(path, seconds, fs=100):
    """Write six axes with Unix time, by changing the first digits of one repeated stretch."""
    stretch, first_digits = 10_000, 170_000
    signal = simulated(min(seconds, stretch), fs, ("acc", "gyro"))
    frame = pd.DataFrame(signal.T, columns=CHANNELS)
    frame.insert(0, "time", [f"{first_digits}{row / fs:07.2f}" for row in range(len(frame))])
    header, body = frame.to_csv(index=False, float_format="%.5f").encode().split(b"\n", 1)
    text = np.frombuffer(body, np.uint8).copy()
    line_starts = np.append(0, np.flatnonzero(text == ord("\n")) + 1)
    with open(path, "wb") as file:
        file.write(header + b"\n")
        for index, begins in enumerate(range(0, seconds, stretch)):
            for place, digit in enumerate(str(first_digits + index).encode()):
                text[line_starts[:-1] + place] = digit
            file.write(text[: line_starts[min(stretch, seconds - begins) * fs]])
        os.fsync(file.fileno())


def start():
    # pip compiles what it installs, but not a checkout.
    compileall.compile_dir(sktremor.__path__[0], quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder, "short.csv"), 180)
        first, again, asking, importing = timed_in_turns(
            lambda: run_command("assess", path, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)),
            lambda: run_command("assess", path),
            lambda: run_command("--help"),
            lambda: python("-c", IMPORT),
        )
    show("sktremor assess, 3 minutes, nothing compiled", first, IMPORT, importing, at_most=1.5)
    show("sktremor assess, 3 minutes, again", again, IMPORT, importing, at_most=1.3)
    show("sktremor --help", asking, IMPORT, importing, at_most=0.2)


def two_days():
    hours = scaled(48)
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder, "long.csv"), hours * HOUR)
        work = f"sktremor assess, {hours} h of six axes, {path.stat().st_size / 1e9:.1f} GB of CSV"
        run_command("assess", path)
        runs = [(*run_command("assess", path), run_read_csv(path)) for _ in range(RUNS)]
        report, report_megabytes = run_command("assess", path, "--out", Path(folder, "out"))
    seconds, megabytes, theirs = np.transpose(runs)
    note = (
        f"{megabytes.max():.0f} MB at most; with a report {report:.1f} s, {report_megabytes:.0f} MB"
    )
    show(work, seconds, "a process that only calls read_csv", theirs, at_most=1.3, note=note)


def loggers():
    hours = scaled(7 * 24)
    for suffix, write in LOGGERS.items():
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, f"week.{suffix}"), hours)
            show_memory(f"sktremor assess, {hours} h of .{suffix}", *run_command("assess", path))


def eight_weeks():
    """What grows is a table with a row per window, so a low rate only keeps the file small."""
    hours = scaled(8 * 7 * 24)
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder, "long.csv"), hours * HOUR, fs=25)
        work = f"sktremor assess with a report, {hours / 24:.3g} days of six axes at 25 Hz"
        show_memory(work, *run_command("assess", path, "--out", Path(folder, "out")))
