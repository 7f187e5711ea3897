"""Cases with a peer from PyPI, which runs in an environment of its own."""

import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft
from timing import RUNS, scaled, show, timed, timed_in_turns

import sktremor
from sktremor import BandpassFilter, HssayeniFeatures, L1TrendFilter, Recording, Windower
from sktremor._dsp.entropy import approximate_and_sample_entropy, fuzzy_entropy
from sktremor.datasets import make_cohort

HERE = Path(__file__).parent


@cache
def peer_python():
    folder = HERE.parents[1] / ".venv-peers"
    if not folder.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    python = folder / "bin" / "python"
    install = [python, "-m", "pip", "install", "--quiet", "-r", HERE / "peer-requirements.txt"]
    subprocess.run(install, check=True)
    return python


def run_peer(name, data, runs=3):
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.npy"), Path(folder, "out.npz")
        np.save(source, data)
        command = [peer_python(), HERE / "peer_side.py", name, source, target, str(runs)]
        subprocess.run(command, check=True)
        with np.load(target) as result:
            return result["seconds"], result["values"]


def simulated(seconds, fs, sensors="acc"):
    """Six people's ten minutes, repeated to the length asked for."""
    cohort = make_cohort(6, n_sessions=1, duration=600, fs=fs, sensors=sensors, random_state=0)
    data = np.hstack([recording.data[:, : 600 * fs] for recording in cohort.data])
    return np.tile(data, -(-seconds // 3600))[:, : seconds * fs]


def agreement(ours, theirs, tolerance):
    difference = np.abs(ours - theirs).max()
    if not difference < tolerance:
        raise SystemExit(f"The values differ from the peer's by {difference:.3g}.")
    return f"values agree within {difference:.1e}"


def gyroscope():
    hours = scaled(24)
    gyro = simulated(hours * 3600, 100, "gyro")
    frame = pd.DataFrame(gyro.T, columns=["gyro_x", "gyro_y", "gyro_z"])
    frame.insert(0, "time", np.arange(len(frame)) / 100)
    rounds = []
    for _ in range(RUNS):  # in turns, since the machine's speed drifts
        peer, flags = run_peer("paradigma", gyro, runs=1)
        alone, table = timed(lambda: sktremor.assess(frame), runs=3)
        on_two, _ = timed(lambda: sktremor.assess(frame, n_jobs=2), runs=3)
        rounds.append([np.median(seconds) for seconds in (alone, on_two, peer)])
    ours, on_threads, theirs = np.transpose(rounds)
    rest, tremor = flags.T
    shares = f"{table['constancy_pct'][0]:.0f}% and {100 * tremor.sum() / rest.sum():.0f}%"
    note = f"tremor in {shares} of rest (the definitions differ)"
    show(f"Assess {hours} h of a 100 Hz gyroscope", ours, "ParaDigMa", theirs, faster=14, note=note)
    show("The same on two threads", on_threads, "ParaDigMa", theirs, faster=20)


def hssayeni():
    recordings = BandpassFilter(0.5, 15).transform([Recording(simulated(10_000, 64), 64)])
    (windows,) = Windower(5.0, overlap=0).transform(recordings)
    values, step = np.ascontiguousarray(windows.values), HssayeniFeatures(pool=None)
    (features,) = step.transform([windows])
    ours, bare = timed_in_turns(lambda: step.transform([windows]), lambda: fft.rfft(values))
    theirs, expected = run_peer("tsfel", values[:100])
    ours, bare, theirs = ours / len(values), bare / len(values), theirs / 100
    shared = np.char.endswith(features.feature_names, "spectral_entropy")
    # TSFEL leaves a bin of exactly zero out of the entropy's normaliser.
    note = "spectral entropy's " + agreement(features.values[:100, shared], expected[..., 0], 0.005)
    show("HssayeniFeatures, a window", ours, "TSFEL", theirs, faster=150, note=note)
    show("HssayeniFeatures, a window", ours, "a bare rfft", bare, at_most=7)


def entropy():
    rows = np.linalg.norm(simulated(1000, 100), axis=0).reshape(-1, 500)
    ours, values = timed(lambda: approximate_and_sample_entropy(rows, 0.1))
    theirs, expected = run_peer("antropy", rows)
    work, note = "Approximate and sample entropy, 500 samples", agreement(values, expected, 1e-9)
    show(work, ours / len(rows), "antropy", theirs / len(rows), faster=25, note=note)

    rows = rows[::5]
    ours, values = timed(lambda: fuzzy_entropy(rows, 0.1))
    theirs, expected = run_peer("entropyhub", rows)
    work, note = "Fuzzy entropy, 500 samples", agreement(values, expected, 1e-5)
    show(work, ours / len(rows), "EntropyHub", theirs / len(rows), faster=10, note=note)


def trend():
    in_g = (
        simulated(3600, 100)[:, : 8 * 1024 * 40].reshape(3, -1, 1024)[:, ::40].swapaxes(0, 1)
        / 9.80665
    )
    recordings = [Recording(axes, 100, units="g") for axes in in_g]
    ours, filtered = timed(lambda: L1TrendFilter().transform(recordings))
    rows = in_g.reshape(-1, 1024)
    theirs, expected = run_peer("cvxpy", rows)
    values = np.vstack([recording.data for recording in filtered]) / 9.80665
    work, note = "L1TrendFilter, 1,024 samples", agreement(values, expected, 1e-3) + " g"
    show(work, ours / len(rows), "cvxpy with Clarabel", theirs / len(rows), faster=30, note=note)
