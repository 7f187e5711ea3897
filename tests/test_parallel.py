"""The same results on a two-worker Dask cluster on loopback, and under n_jobs, as serially."""

import contextlib
import os

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info
from xgboost import XGBClassifier

from sktremor import (
    BandpassFilter,
    HssayeniFeatures,
    SkorchCNN,
    WindowClassifier,
    Windower,
    assess,
)
from sktremor._utils.threads import count_threads
from sktremor.datasets import make_cohort
from sktremor.evaluation import BayesianSearchCV, EvolutionSearchCV, evaluate

distributed = pytest.importorskip("distributed")

COHORT = make_cohort(9, duration=20, random_state=0)
DATA = (COHORT.data, COHORT.target)
MODEL = make_pipeline(
    BandpassFilter(), Windower(), HssayeniFeatures(), StandardScaler(), LogisticRegression()
)
GRID = {"windower__length": [2.0, 4.0], "logisticregression__C": [0.01, 1]}


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def on_cluster(client, work):
    def count_tasks():
        return client.run(lambda dask_worker: dask_worker.state.executed_count)

    client.wait_for_workers(2, timeout=120)
    before = count_tasks()
    with joblib.parallel_config("dask"):
        result = work()
    assert any(count > before.get(worker, 0) for worker, count in count_tasks().items())
    return result


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for recording in COHORT.data:
        recording.to_frame().to_csv(folder / f"{recording.name}.csv")
    return sorted(folder.iterdir())


def test_evaluate(client):
    def work():
        return evaluate(MODEL, *DATA, COHORT.groups, random_state=0).predictions

    assert_frame_equal(on_cluster(client, work), work())


@pytest.mark.parametrize("search", [GridSearchCV, BayesianSearchCV, EvolutionSearchCV])
def test_searches(client, search):
    options = {} if search is GridSearchCV else {"n_iter": 3, "random_state": 0}

    def work():
        tuned = search(MODEL, GRID, cv=GroupKFold(3), **options).fit(*DATA, groups=COHORT.groups)
        return tuned.cv_results_["mean_test_score"]

    assert_allclose(on_cluster(client, work), work())


def test_each_worker_reads_its_own_files(client, files, monkeypatch):
    expected = assess(files)

    def refuse(*args, **kwargs):
        raise AssertionError("a file was read outside the cluster")

    monkeypatch.setattr("sktremor.assessment._assess.read_blocks", refuse)
    assert_frame_equal(on_cluster(client, lambda: assess(files)), expected)


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky", "multiprocessing"])
def test_assess_and_evaluate_run_under_each_of_joblibs_backends(files, tmp_path, backend):
    (tmp_path / "empty.csv").touch()

    def work(n_jobs):
        with pytest.warns(UserWarning, match="Recording 2 .* has a row of NaN"):
            table = assess([*files[:2], tmp_path / "empty.csv"], errors="nan", n_jobs=n_jobs)
        options = {"cv": 2, "random_state": 0, "n_jobs": n_jobs}
        return table, evaluate(MODEL, *DATA, COHORT.groups, **options).predictions

    with joblib.parallel_config(backend):
        found = work(2)
    for table, expected in zip(found, work(None), strict=True):
        assert_frame_equal(table, expected)


def end_one_worker(marker):
    """A plugin that ends the first worker to start a second task, as a lost machine would."""

    class Plugin(distributed.WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **kwargs):
            self.started += finish == "executing"
            if self.started == 2:
                with contextlib.suppress(FileExistsError):
                    marker.touch(exist_ok=False)
                    os._exit(1)

    return Plugin()


@pytest.mark.parametrize("job", ["assess", "evaluate", "search"])
def test_a_worker_is_lost_midway(client, files, tmp_path, job):
    def work():
        if job == "assess":
            return assess(files)
        if job == "search":
            search = EvolutionSearchCV(MODEL, GRID, n_iter=3, cv=GroupKFold(3), random_state=0)
            # Labels this long are large enough for Dask to move to one worker.
            search.fit(COHORT.data, COHORT.target.astype("U50"), groups=COHORT.groups)
            return pd.DataFrame(search.cv_results_).filter(like="test_score")
        return evaluate(MODEL, *DATA, COHORT.groups, random_state=0).predictions

    client.wait_for_workers(2, timeout=120)
    client.register_plugin(end_one_worker(tmp_path / "ended"), name="end")
    try:
        with joblib.parallel_config("dask"):
            result = work()
    finally:
        client.unregister_worker_plugin("end")
    assert (tmp_path / "ended").exists()
    assert_frame_equal(result, work())


@pytest.mark.parametrize(
    "final",
    [
        WindowClassifier(XGBClassifier(n_estimators=5)),
        SkorchCNN(filters=(4, 4), max_epochs=2, random_state=0),
    ],
    ids=["xgboost", "torch"],
)
def test_workers_neither_oversubscribe_nor_hang(final):
    def most_threads(model, X, y):
        import torch

        return max(
            torch.get_num_threads(),
            count_threads(-1),
            *(pool["num_threads"] for pool in threadpool_info()),
        )

    # Fitting here first starts the thread pools that would deadlock a forked worker.
    model = make_pipeline(
        BandpassFilter(), Windower(), HssayeniFeatures(pool=None, n_jobs=-1), final
    ).fit(*DATA)
    result = cross_validate(
        model, *DATA, groups=COHORT.groups, cv=GroupKFold(2), scoring=most_threads, n_jobs=2
    )
    assert np.all(result["test_score"] <= max(1, joblib.cpu_count() // 2))
