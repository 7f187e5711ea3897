"""Ma's pipeline on the postural tasks of PADS, for diagnosis, with nothing tuned.

A row is a person: two tasks, two wrists and two sensors give 160 features a window.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import StratifiedGroupKFold

from sktremor import WindowClassifier
from sktremor.datasets import load_pads
from sktremor.evaluation import compare
from sktremor.pipelines import MA2022_SPACES, ma2022

TASKS = {"PD/HC": ["PD", "HC"], "PD/DD": ["PD", "DD"], "PD/HC/DD": ["PD", "HC", "DD"]}
SELECTORS = ["pca", "low_variance", "mutual_information", "wrapper", "embedded"]
METRICS = ["accuracy", "balanced_accuracy", "one_vs_rest_accuracy"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("SKTREMOR_DATA"))
    folder = parser.parse_args().folder
    if folder is None:
        parser.error("give the folder that holds pads/, or set SKTREMOR_DATA")

    pads = load_pads(folder / "pads", tasks="posture")
    features = ma2022()[:-1].transform(pads.data)
    models = {
        "commonest class": WindowClassifier(DummyClassifier()),
        **{name: ma2022(name, random_state=0)[-1] for name in MA2022_SPACES},
        **{f"adaboost, {name}": ma2022(selector=name, random_state=0)[-1] for name in SELECTORS},
    }
    cv = StratifiedGroupKFold(5, shuffle=True, random_state=0)
    for task, diagnoses in TASKS.items():
        rows = np.flatnonzero(np.isin(pads.target, diagnoses))
        X, y, groups = [features[row] for row in rows], pads.target[rows], pads.groups[rows]
        scores = 100 * compare(models, X, y, groups, cv, scoring=METRICS, verbose=False).scores
        cells = scores.apply(lambda row: "{score:.1f} ({low:.1f}-{high:.1f})".format(**row), axis=1)
        table = pd.DataFrame({metric: cells[metric] for metric in METRICS})
        print(f"{task}, {len(rows)} people, in % with 95% intervals\n{table.to_string()}\n")


if __name__ == "__main__":
    main()
