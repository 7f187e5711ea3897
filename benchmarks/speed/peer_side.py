"""Runs in the peers' own environment: ``python peer_side.py NAME INPUT.npy OUTPUT.npz RUNS``."""

import logging
import sys
import tempfile
import warnings

import numpy as np
from timing import timed


def detect_tremor(time, gyro):
    import pandas as pd
    from paradigma.pipelines.tremor_pipeline import run_tremor_pipeline

    frame = pd.DataFrame(np.degrees(gyro), columns=[f"gyroscope_{axis}" for axis in "xyz"])
    frame.insert(0, "time", time)

    def work():
        result = run_tremor_pipeline(frame, tempfile.gettempdir(), logging_level=logging.ERROR)
        return result["quantification"][["pred_arm_at_rest", "pred_tremor_checked"]].to_numpy()

    return work


def paradigma(gyro):
    return detect_tremor(np.arange(gyro.shape[1]) / 100, gyro.T)


def tsfel(windows):
    from tsfel.feature_extraction import features as f

    # Called directly, which spares TSFEL the cost of its own extractor.
    def one_axis(x):
        return [
            f.spectral_entropy(x, 64),
            f.average_power(x, 64),
            f.human_range_energy(x, 64),
            f.power_bandwidth(x, 64),
            f.autocorr(x),
            f.positive_turning(x),
            f.neighbourhood_peaks(x),
            f.fundamental_frequency(x, 64),
            f.max_power_spectrum(x, 64),
            f.spectral_positive_turning(x, 64),
        ]

    return lambda: np.array([[one_axis(axis) for axis in window] for window in windows], float)


def antropy(rows):
    from antropy import app_entropy, sample_entropy

    def both(row):
        return [f(row, 2, tolerance=0.1 * row.std()) for f in (app_entropy, sample_entropy)]

    return lambda: np.array([both(row) for row in rows])


def entropyhub(rows):
    from EntropyHub import FuzzEn

    return lambda: np.array([FuzzEn(row / row.std(), m=2, r=(0.1, 2))[0][-1] for row in rows])


def cvxpy(rows):
    import cvxpy as cp

    def detrend(row):
        trend = cp.Variable(len(row))
        cost = cp.sum_squares(row - trend) / 2 + 50 * cp.norm1(cp.diff(trend, 2))
        cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)
        return row - trend.value

    return lambda: np.array([detrend(row) for row in rows])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.INFO)
    name, source, target, runs = sys.argv[1:]
    seconds, values = timed(globals()[name](np.load(source)), runs=int(runs))
    np.savez(target, seconds=seconds, values=values)
