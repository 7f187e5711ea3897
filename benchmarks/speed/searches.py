"""scikit-learn's own search over a pipeline, against the same on features computed once."""

import itertools
import os
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
from joblib import parallel_config
from joblib.externals.loky import get_reusable_executor
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, ShuffleSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from timing import scaled, show

from sktremor import BandpassFilter, HssayeniFeatures, Recording, WindowClassifier, Windower
from sktremor.datasets import make_cohort

RUNS = 2
GAINS = itertools.count(1, 0.001)


@contextmanager
def cache_of(megabytes):
    """Set the limit for this process, and for the workers that start meanwhile."""
    before = os.environ.get("SKTREMOR_CACHE_MB", "")
    os.environ["SKTREMOR_CACHE_MB"] = str(megabytes)
    try:
        yield
    finally:
        os.environ["SKTREMOR_CACHE_MB"] = before


def make_people():
    count = max(4, scaled(27))
    return make_cohort(
        count, n_sessions=1, duration=280, fs=100, diagnoses=("PD", "HC"), random_state=0
    )


def unseen(recordings, gain):
    """Return recordings that no process has met, so that each run starts with nothing known."""
    return [Recording(gain * row.data, row.fs, row.channels) for row in recordings]


def front(pool="mean"):
    return make_pipeline(BandpassFilter(0.5, 15), Windower(5.0), HssayeniFeatures(pool=pool))


def classifier():
    return make_pipeline(StandardScaler(), LogisticRegression())


def run_search(model, X, people, n_jobs=None):
    (name,) = (name for name in model.get_params() if name.endswith("__C"))
    search = GridSearchCV(model, {name: [0.01, 0.1, 1, 10]}, cv=LeaveOneGroupOut(), n_jobs=n_jobs)
    return search.fit(X, people.target, groups=people.groups).cv_results_["mean_test_score"]


def in_list(X, pool):
    final = classifier() if pool else [WindowClassifier(classifier())]

    def on_features():
        return make_pipeline(*final), front(pool).transform(X)

    return (make_pipeline(*front(pool), *final), X), on_features


def in_column(X, pool):
    """Both sides have the ColumnTransformer, which by itself doubles the time of a fold."""
    ages = np.linspace(50, 80, len(X))

    def joined(step, columns):
        joiner = make_column_transformer((step, columns), remainder="passthrough")
        return make_pipeline(joiner, *classifier())

    def on_features():
        table = pd.DataFrame(front(pool).transform(X)).add_prefix("feature")
        return joined("passthrough", list(table)), table.assign(age=ages)

    table = pd.DataFrame({"recording": X, "age": ages})
    return (joined(front(pool), "recording"), table), on_features


def against_features(title, people, arrange, pool="mean"):
    """``arrange`` gives a model with its X, and a function that gives the same for features."""
    seconds = np.empty((2, RUNS))
    for run in range(RUNS):
        on_recordings, on_features = arrange(unseen(people.data, 1), pool)
        with cache_of(0):
            start = time.process_time()
            expected = run_search(*on_features(), people)
        with cache_of(512):
            middle = time.process_time()
            scores = run_search(*on_recordings, people)
        seconds[:, run] = time.process_time() - middle, middle - start
        if not np.array_equal(scores, expected):
            raise SystemExit("The two searches give different scores.")
    peer = "computing the features once, and searching on them"
    show(title, seconds[0], peer, seconds[1], at_most=1.5, note="CPU time; the same scores")


def search():
    people = make_people()
    front().transform(people.data[:1])  # loads the compiled kernels
    title = f"GridSearchCV, four values of C, leaving out each of {len(people.data)} people"
    against_features(title, people, in_list)
    against_features("The same on windows", people, in_list, pool=None)
    against_features("The same with a DataFrame's column", people, in_column)


def timed_searches(people, runs=RUNS):
    """Return the seconds of some searches on two workers that have loaded all the code."""
    model, seconds = make_pipeline(*front(), *classifier()), []
    snippets = [Recording(row.data[:, :1000], row.fs, row.channels) for row in people.data]
    cross_validate(model, snippets, people.target, cv=ShuffleSplit(20, random_state=0), n_jobs=2)
    for _ in range(runs):
        X = unseen(people.data, next(GAINS))
        start = time.perf_counter()
        run_search(model, X, people, n_jobs=2)
        seconds.append(time.perf_counter() - start)
    return np.array(seconds)


@contextmanager
def new_processes(megabytes):
    with cache_of(megabytes):
        try:
            yield
        finally:
            get_reusable_executor().shutdown()


@contextmanager
def new_cluster(megabytes):
    from dask.distributed import Client

    cluster = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with cache_of(megabytes), Client(**cluster, dashboard_address=None), parallel_config("dask"):
        yield


def workers():
    people = make_people()
    with new_processes(0):
        theirs = timed_searches(people, runs=1)
    with new_processes(512):
        ours = timed_searches(people)
    show("The stock search with n_jobs=2", ours, "with no cache", theirs, faster=5)
    with new_processes(512), parallel_config(max_nbytes="100K"):
        ours = timed_searches(people)
    show('The same with max_nbytes="100K"', ours, "with neither", theirs, faster=5)


def dask():
    people = make_people()
    with new_cluster(0):
        theirs = timed_searches(people, runs=1)
    with new_cluster(512):
        ours = timed_searches(people)
    show("The stock search with Dask", ours, "with no cache", theirs, faster=1)
