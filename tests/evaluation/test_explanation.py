import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from sktremor import Recording, Windower
from sktremor.evaluation import explain_prediction
from sktremor.pipelines import diagnosis, ma2022
from sktremor.plotting import plot_explanation

FS = 25
LOCATIONS = [f"{t}_{s}_wrist" for t in ("Relaxed1", "TouchNose") for s in ("left", "right")]
CHANNELS = [f"{location}_acc_{axis}" for location in LOCATIONS for axis in "xyz"]
LABELS = np.array(["HC", "PD", "ET"] * 8)


def person(seed, shaking=None):
    data = np.random.default_rng(seed).normal(size=(len(LOCATIONS), 3, 8 * FS))
    if shaking is not None:
        data[LOCATIONS.index(shaking)] += 4 * np.sin(2 * np.pi * 5 * np.arange(8 * FS) / FS)
    return Recording(0.1 * data.reshape(len(CHANNELS), -1), FS, CHANNELS)


@pytest.fixture(scope="module")
def frame():
    tasks = {"PD": "Relaxed1", "ET": "TouchNose"}
    recordings = [
        person(i, None if label == "HC" else f"{tasks[label]}_{('left', 'right')[i % 2]}_wrist")
        for i, label in enumerate(LABELS)
    ]
    return pd.DataFrame(
        {"recording": recordings, "smell": np.where(LABELS == "PD", "lost", "kept"), "site": 1}
    )


@pytest.fixture(scope="module")
def fused(frame):
    return diagnosis(covariates=["smell", "site"]).fit(frame, LABELS)


def assert_sums_to_log_odds(model, X):
    table = explain_prediction(model, X)
    probabilities = np.sort(model.predict_proba(X), axis=1)
    by_recording = table.groupby("recording")
    log_odds = np.log(probabilities[:, -1] / probabilities[:, -2])
    assert_allclose(by_recording["contribution"].sum(), log_odds, atol=1e-4)
    assert list(by_recording["label"].first()) == list(model.predict(X))


def test_contributions_sum_to_the_log_odds(frame, fused):
    flat = Recording(np.zeros((len(CHANNELS), 8 * FS)), FS, CHANNELS)
    new = [person(100), person(101, LOCATIONS[0]), flat]
    assert_sums_to_log_odds(fused, frame[5:8].assign(recording=new))
    windowed = make_pipeline(Windower(4.0), diagnosis()).fit(list(frame["recording"]), LABELS)
    assert_sums_to_log_odds(windowed, new)
    arrays = [recording.data[:3] for recording in frame["recording"]]
    assert_sums_to_log_odds(diagnosis(fs=FS).fit(arrays, LABELS), arrays[:2])


@pytest.mark.parametrize(("side", "other"), [("left", "right"), ("right", "left")])
def test_finds_the_task_and_wrist_that_shake(frame, fused, side, other):
    new = frame[1:2].assign(recording=[person(100, f"Relaxed1_{side}_wrist")])
    table = explain_prediction(fused, new, label="PD", against="HC")
    parts = table.groupby(["task", "limb"])["contribution"].sum()
    assert parts["Relaxed1", f"{side}_wrist"] > 2 * abs(parts["Relaxed1", f"{other}_wrist"])
    assert parts["Relaxed1", f"{side}_wrist"] > 2 * parts["TouchNose"].abs().max()
    assert parts["rest", "asymmetry"] > 2 * abs(parts["movement", "asymmetry"])
    families = table.groupby("family")["contribution"].sum()
    assert families["smell"] > 0
    assert families["site"] == 0
    reverse = explain_prediction(fused, new, label="HC", against="PD")
    assert_allclose(reverse["contribution"], -table["contribution"])


def test_each_group_of_bars_shares_out_the_movement(frame, fused):
    table = explain_prediction(fused, frame[:2])
    ax = plot_explanation(table, recording=1, ax=Figure().add_subplot())
    task, limb, family, covariates, baseline = (sum(bars.datavalues) for bars in ax.containers)
    assert_allclose([limb, family], task)
    total = table.loc[table["recording"] == 1, "contribution"].sum()
    assert_allclose(task + covariates + baseline, total)
    with pytest.raises(ValueError, match=r"recording must be one of \[0, 1\]"):
        plot_explanation(table)


def test_errors(frame, fused):
    recordings = list(frame["recording"][:3])
    with pytest.raises(ValueError, match="label must be one of"):
        explain_prediction(fused, frame[:1], label="DD")
    with pytest.raises(ValueError, match="two different classes"):
        explain_prediction(fused, frame[:1], label="PD", against="PD")
    with pytest.raises(NotFittedError):
        explain_prediction(diagnosis(), recordings)
    with pytest.raises(TypeError, match="Pass a fitted pipelines"):
        explain_prediction(ma2022("decision_tree").fit(recordings, LABELS[:3]), recordings)
