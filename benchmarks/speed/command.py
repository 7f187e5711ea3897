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
from against_peers import run_peer, simulated
from timing import duration, show, timed_in_turns

import sktremor

FS, DAY = 100, 24 * 3600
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
READ_CSV = """
import sys, time, pandas
start = time.perf_counter()
pandas.read_csv(sys.argv[1])
print(time.perf_counter() - start)
"""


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
    """Return the seconds of the call alone, and of its whole process."""
    start = time.perf_counter()
    alone = float(python("-c", READ_CSV, path).stdout)
    return alone, time.perf_counter() - start


def write_csv(path, seconds):
    """Write six axes with Unix time, by changing the first digits of one repeated stretch."""
    stretch, first_digits = 10_000, 170_000
    signal = simulated(min(seconds, stretch), FS, ("acc", "gyro"))
    frame = pd.DataFrame(signal.T, columns=CHANNELS)
    frame.insert(0, "time", [f"{first_digits}{row / FS:07.2f}" for row in range(len(frame))])
    header, body = frame.to_csv(index=False, float_format="%.5f").encode().split(b"\n", 1)
    text = np.frombuffer(body, np.uint8).copy()
    line_starts = np.append(0, np.flatnonzero(text == ord("\n")) + 1)
    with open(path, "wb") as file:
        file.write(header + b"\n")
        for index, begins in enumerate(range(0, seconds, stretch)):
            for place, digit in enumerate(str(first_digits + index).encode()):
                text[line_starts[:-1] + place] = digit
            file.write(text[: line_starts[min(stretch, seconds - begins) * FS]])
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
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder, "long.csv"), 2 * DAY)
        work = f"sktremor assess, 2 days of six axes, {path.stat().st_size / 1e9:.1f} GB of CSV"
        cold, _ = run_command("assess", path, NUMBA_CACHE_DIR=str(Path(folder, "numba")))
        run_command("assess", path)
        runs = [(*run_command("assess", path), *run_read_csv(path)) for _ in range(5)]
        reports = [run_command("assess", path, "--out", Path(folder, "out")) for _ in range(3)]
        peer, _ = run_peer("paradigma_from_csv", np.array(str(path)), runs=1)
    seconds, megabytes, reading, starting_too = np.transpose(runs)
    note = f"{megabytes.max():.0f} MB at most; {cold:.1f} s with nothing compiled"
    show(work, seconds, "pandas.read_csv alone", reading, at_most=1.3, note=note)
    show(work, seconds, "pandas.read_csv in a new process", starting_too, at_most=1.3)
    show(work, seconds, "pandas.read_csv and ParaDigMa, imports not counted", peer, faster=1)
    seconds, megabytes = np.transpose(reports)
    print(f"\nThe same with a report: {duration(seconds)}, {megabytes.max():.0f} MB at most")


def twenty_days():
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder, "long.csv"), 20 * DAY)
        seconds, megabytes = run_command("assess", path, "--out", Path(folder, "out"))
        size = path.stat().st_size / 1e9
    print(f"\nsktremor assess with a report, 20 days, {size:.0f} GB of CSV, once: {seconds:.0f} s")
    print(f"  {megabytes:.0f} MB; target 800{'' if megabytes < 800 else ', MISSED'}", flush=True)
