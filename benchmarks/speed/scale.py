"""How time and memory grow with the data."""

import multiprocessing
import os
import resource
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from against_peers import simulated
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from timing import duration, timed

from sktremor import BandpassFilter, HssayeniFeatures, Recording, Windower, assess
from sktremor.datasets import load_folder
from sktremor.evaluation import evaluate


def resident_mb():
    """The peak resident memory of this process, on Linux."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


def in_fresh_process(function, *arguments):
    """Run where there is no earlier peak of memory."""
    process = multiprocessing.get_context("spawn").Process(target=function, args=arguments)
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(process.exitcode)


def assess_mapped(path):
    before = resident_mb()
    start = time.perf_counter()
    data = np.load(path, mmap_mode="r")
    hours = assess(Recording(data, 100))["valid_hours"][0]
    seconds, above = time.perf_counter() - start, resident_mb() - before - data.nbytes / 1e6
    print(f"\nAssess {hours:.0f} h at 100 Hz, {data.nbytes / 1e6:.0f} MB mapped: {seconds:.1f} s")
    print(
        f"  {above:.0f} MB of resident memory above the input, loading numba included (at most 500)"
    )


def week():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "week.npy")
        np.save(path, np.tile(simulated(3600, 100).astype(np.float32), 7 * 24))
        in_fresh_process(assess_mapped, path)


def evaluate_under_cap(folder, cap):
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    start = time.perf_counter()
    people = load_folder(folder, lazy=True)
    model = make_pipeline(BandpassFilter(), Windower(5.0, 0), HssayeniFeatures(), GaussianNB())
    result = evaluate(model, people.data, people.target, people.groups, verbose=False)
    seconds = time.perf_counter() - start
    print(f"  {len(result.predictions)} predictions in {seconds:.0f} s and {resident_mb():.0f} MB")


def cohort():
    n_people, cap, fs = 6, 1_000_000_000, 100
    hour = simulated(3600, fs)
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{person}.parquet" for person in range(n_people)]
        for person, file in enumerate(files):
            axes = np.tile(np.roll(hour, person * 600 * fs, axis=1), 7 * 24)
            frame = pd.DataFrame(axes.T, columns=["acc_x", "acc_y", "acc_z"], copy=False)
            frame.insert(0, "time", np.arange(len(frame)) / fs)
            frame.to_parquet(Path(folder, file), use_dictionary=False)
        index = {"file": files, "subject": range(n_people), "label": ["a", "b"] * (n_people // 2)}
        pd.DataFrame(index).to_csv(Path(folder, "index.csv"), index=False)
        size = n_people * axes.nbytes / 1e9
        print(f"\nevaluate on {n_people} weeks, {size:.1f} GB, memory capped at {cap / 1e9:g} GB")
        # Arrow's own allocator reserves a gigabyte that it never uses, and the cap would count it.
        os.environ["ARROW_DEFAULT_MEMORY_POOL"] = "system"
        in_fresh_process(evaluate_under_cap, folder, cap)


def growth():
    hour = simulated(3600, 100).astype(np.float32)
    short = [Recording(hour[:, i * 35 : i * 35 + 1000], 100) for i in range(10_000)]
    inputs = {
        "1 recording of 2.78 h": [Recording(np.tile(hour, 3)[:, :1_000_000], 100)],
        "1 recording of 27.8 h": [Recording(np.tile(hour, 28)[:, :10_000_000], 100)],
        "1,000 recordings of 10 s": short[:1000],
        "10,000 recordings of 10 s": short,
    }
    features = make_pipeline(BandpassFilter(0.5, 15), Windower(5.0), HssayeniFeatures())
    for name, work in {
        "assess": assess,
        "Filter, windows and features": features.transform,
    }.items():
        print(f"\n{name}")
        for size, X in inputs.items():
            seconds, _ = timed(lambda work=work, X=X: work(X), runs=3)
            tracemalloc.start()
            work(X)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(
                f"  {size:>26}: {duration(seconds)}, {peak:4.0f} MB allocated at the peak",
                flush=True,
            )
