"""A small, simulated Monipar in the release's layout, on which to try benchmarks/monipar.py."""

import numpy as np
from scipy.io import savemat

from sktremor.datasets import make_cohort

N_WEEKS = 4
# By the files' stem: the diagnosis, the people, how many of them have labels, and the rate.
GROUPS = {
    "PD_SUPERVISED": ("PD", 3, 2, 52.85),
    "PD_REMOTE": ("PD", 3, 2, 49.9),
    "HEALTHYCONTROL": ("HC", 3, 0, 50.0),
}


def write_monipar(folder):
    """Write the .mat files. Tremor is labelled only at rest, and the first person misses week 2."""
    for seed, (stem, (diagnosis, n_people, n_labelled, fs)) in enumerate(GROUPS.items()):
        cohort = make_cohort(
            n_people, n_sessions=N_WEEKS, duration=90, fs=fs, diagnoses=diagnosis, random_state=seed
        )
        signals, labels = np.empty((2, n_people, N_WEEKS), dtype=object)
        signals.fill(np.empty((0, 0)))
        labels.fill(np.empty((0, 0)))
        for row, (person, week) in enumerate(np.ndindex(signals.shape)):
            if (person, week) == (0, 1):
                continue
            times = cohort.data[row].times
            rest, tremor = (
                cohort.annotations[row].label(task, times, times + 1 / fs)
                for task in ("rest", "tremor")
            )
            stamps = np.round(1000 * times)
            signals[person, week] = np.column_stack([stamps, cohort.data[row].data.T, rest])
            if person < n_labelled:
                grade = 2 if cohort.metadata["severity"][row] >= 3 else 1
                labels[person, week] = np.where(rest, grade * tremor, -1)[:, None]
        prefix = stem.removeprefix("PD_")
        savemat(folder / f"MONIPAR_{stem}.mat", {f"{prefix}_RAWDATA": signals})
        if n_labelled:
            savemat(folder / f"MONIPAR_{stem}_TREMOR_LABEL.mat", {f"{prefix}_TREMOR_LABEL": labels})
