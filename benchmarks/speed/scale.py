"""How time and memory grow with the data."""

import multiprocessing
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from against_peers import simulated
from sklearn.pipeline import make_pipeline
from timing import best_time

from sktremor import BandpassFilter, HssayeniFeatures, Recording, Windower, assess


def resident_mb():
    """The peak resident memory of this process, on Linux."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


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
        # A fresh process has no earlier peak.
        process = multiprocessing.get_context("spawn").Process(target=assess_mapped, args=(path,))
        process.start()
        process.join()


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
            seconds = best_time(lambda work=work, X=X: work(X), repeats=3)[0]
            tracemalloc.start()
            work(X)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(
                f"  {size:>26}: {seconds:6.3f} s, {peak:4.0f} MB allocated at the peak", flush=True
            )
