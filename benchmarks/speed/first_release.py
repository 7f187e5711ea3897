"""Cases against the first release, which is unpacked from this repository's history.

Each release runs this file in a process of its own, and they take turns.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from timing import RUNS, scaled, show

FIRST_RELEASE = "25018ca"
ROOT = Path(__file__).parents[2]
FORMS = {
    "recordings": "Recordings",
    "array": "one array",
    "frames": "DataFrames",
    "timed_frames": "DataFrames with a time column",
}


def assess_many(form, count):
    from sktremor import Recording, assess

    rng, times, axes = np.random.default_rng(0), np.arange(1000) / 100, ["acc_x", "acc_y", "acc_z"]
    X = rng.normal([[0], [0], [9.81]], 0.03, (count, 3, len(times)))
    X[:, 0] += rng.uniform(0, 1, (count, 1)) * np.sin(2 * np.pi * 5 * times)
    if form == "recordings":
        X = [Recording(data, 100) for data in X]
    elif form == "frames":
        X = [pd.DataFrame(data.T, columns=axes) for data in X]
    elif form == "timed_frames":
        X = [pd.DataFrame(np.vstack([times, data]).T, columns=["time", *axes]) for data in X]
    return lambda: assess(X, fs=100)


def assess_ragged(seconds, count):
    from sktremor import assess

    rng, X = np.random.default_rng(0), []
    for n_samples in rng.integers(50 * seconds, 150 * seconds, count):
        data = rng.normal([[0], [0], [9.81]], 0.03, (3, n_samples))
        data[0] += rng.uniform(0, 1) * np.sin(2 * np.pi * 5 * np.arange(n_samples) / 100)
        X.append(data)
    return lambda: assess(X, fs=100)


def fit_union(count):
    from sklearn.naive_bayes import GaussianNB
    from sklearn.pipeline import make_pipeline, make_union

    from sktremor import FFTFeatures, HssayeniFeatures, Recording, WindowClassifier, Windower

    X = [Recording(data, 50) for data in np.random.default_rng(0).normal(size=(count, 3, 500))]
    features = make_union(FFTFeatures(pool=None), HssayeniFeatures(pool=None))
    model = make_pipeline(Windower(), features, WindowClassifier(GaussianNB()))
    return lambda: model.fit(X, np.arange(count) % 2).predict(X)


def serve(case, count):
    """Print the MB that a run allocates at its peak, then the CPU seconds of one for each line."""
    if case == "union":
        work = fit_union(count)
    elif case.isdecimal():
        work = assess_ragged(int(case), count)
    else:
        work = assess_many(case, count)
    work()
    tracemalloc.start()
    work()
    print(tracemalloc.get_traced_memory()[1] / 1e6, flush=True)
    tracemalloc.stop()
    for _ in sys.stdin:
        start = time.process_time()
        work()
        print(time.process_time() - start, flush=True)


def compare(title, case, count, at_most):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "sktremor"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        sides = [
            subprocess.Popen(
                [sys.executable, __file__, case, str(count)],
                env=os.environ | {"PYTHONPATH": str(source)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            for source in (ROOT, folder)
        ]
        megabytes = [float(side.stdout.readline()) for side in sides]
        seconds = np.empty((RUNS, len(sides)))
        for run, at in np.ndindex(seconds.shape):
            print(file=sides[at].stdin, flush=True)
            seconds[run, at] = float(sides[at].stdout.readline())
        for side in sides:
            side.communicate()
    note = "CPU time; {:.0f} MB allocated at the peak, against {:.0f}".format(*megabytes)
    show(title, seconds[:, 0], "the first release", seconds[:, 1], at_most=at_most, note=note)


def many():
    count = scaled(3000)
    for form, words in FORMS.items():
        compare(f"assess, {count} recordings of 10 s, as {words}", form, count, at_most=1.2)


def ragged():
    for seconds in (10, 60, 300):
        count = scaled(30_000 // seconds)
        title = f"assess, {count} arrays of {seconds // 2}–{3 * seconds // 2} s"
        compare(title, str(seconds), count, at_most=1.5)


def union():
    count = scaled(600)
    title = f"A FeatureUnion of windows, fit and predict on {count} recordings of 10 s"
    compare(title, "union", count, at_most=1.1)


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
