"""Rey-Díaz's two studies, of bands and of transfer between body sites.

The network tells PD from controls, in 5 folds of people, and is scored by window.
"""

import numpy as np
from _common import parse_arguments, print_table, with_interval
from sklearn.model_selection import StratifiedGroupKFold

from sktremor import Recording
from sktremor.datasets import load_folder, load_pads
from sktremor.evaluation import band_study, transfer_study
from sktremor.pipelines import REY_DIAZ2024_SPACES, rey_diaz2024

MODEL = rey_diaz2024(random_state=0)
DESIGN = {
    "cv": StratifiedGroupKFold(5, shuffle=True, random_state=0),
    "scoring": ["balanced_accuracy", "roc_auc"],
    "level": "window",
    "verbose": False,
}
# Subject and visit. The same files stand under a patient and under a control, so both are left out.
FILED_TWICE = {("0003", "retest"), ("0020", "test")}


def as_rows(study, data_set):
    """Return a row for each cell of a study."""
    ends = study[["score", "low", "high"]]
    accuracy, auc = ends.xs("balanced_accuracy"), ends.xs("roc_auc")
    return [
        {
            "Data": data_set,
            **dict(zip(auc.index.names, cell, strict=True)),
            "Balanced accuracy": with_interval(*accuracy.loc[cell], scale=100),
            "AUC": with_interval(*auc.loc[cell], digits=2),
        }
        for cell in auc.index
    ]


def bands(data_folder):
    unm = load_folder(data_folder / "unm_rest", target="diagnosis")
    choices = REY_DIAZ2024_SPACES["spectral_cnn"]["fftfeatures__band"]
    study = band_study(MODEL, unm.data, unm.target, unm.groups, bands=choices, **DESIGN)
    print_table("Bands", as_rows(study, "UNM"))


def wrists(data_folder):
    """Transfer in PADS's relaxed sitting, with a row for each person and half of the task."""
    sites = ("left_wrist", "right_wrist")
    channels = [f"{site}_acc_{axis}" for site in sites for axis in "xyz"]
    X, y, people = [], [], []
    for task in ("Relaxed1", "Relaxed2"):
        pads = load_pads(data_folder / "pads", tasks=task, sensors="acc", diagnoses=["PD", "HC"])
        X += [Recording(row.data, row.fs, channels) for row in pads.data]
        y += list(pads.target)
        people += list(pads.groups)
    print_table("Between wrists", as_rows(transfer_study(MODEL, X, y, people, **DESIGN), "PADS"))


def finger(data_folder):
    """Transfer in JHU's idle hands, with a row for each. Its sensors were sampled together."""
    jhu = load_folder(data_folder / "jhu_rated")
    idle = jhu.metadata.query("hand == 'idle' and diagnosis in ('PD', 'HC')").sort_values("site")
    X, y, people = [], [], []
    for (person, visit, _), hand in idle.groupby(["subject", "visit", "side"]):
        if len(hand) < 2 or (person, visit) in FILED_TWICE:
            continue
        first, second = (jhu.data[row] for row in hand.index)
        channels = [f"{site}_acc_x" for site in hand["site"]]
        X.append(
            Recording(np.vstack([first.data, second.data]), first.fs, channels, runs=first.runs)
        )
        y.append(hand["diagnosis"].iloc[0])
        people.append(person)
    print_table("Finger and wrist", as_rows(transfer_study(MODEL, X, y, people, **DESIGN), "JHU"))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (bands, wrists, finger)}
    arguments = parse_arguments(__doc__, parts=tables)
    for name in arguments.only:
        tables[name](arguments.data_folder)
