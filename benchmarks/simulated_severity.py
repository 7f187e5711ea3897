"""Hssayeni's pipelines on simulated people, with nothing tuned.

The cohort copies the paper's size, sensors and splits. The scores show that the pipelines
learn, and say nothing about patients.
"""

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table, with_interval
from sklearn.dummy import DummyRegressor

from sktremor.datasets import make_cohort
from sktremor.evaluation import compare
from sktremor.pipelines import hssayeni2019


def report(title, models, X, y, groups, cv, metrics):
    scores = compare(models, X, y, groups, cv, scoring=metrics, verbose=False).scores
    cells = scores.apply(lambda row: with_interval(*row[["score", "low", "high"]], 2), axis=1)
    table = pd.DataFrame({metric: cells[metric] for metric in metrics})
    print_table(f"{title}, with 95% intervals over people", table)


def main():
    parse_arguments(__doc__, needs_data=False)
    cohort = make_cohort(
        24,
        n_sessions=4,
        duration=120,
        fs=64,
        sensors="gyro",
        locations=["wrist", "ankle"],
        diagnoses="PD",
        target="severity",
        random_state=0,
    )
    data = cohort.data, cohort.target, cohort.groups
    metrics = ["pearson_r", "mean_absolute_error"]
    models = {
        "mean score": hssayeni2019(estimator=DummyRegressor()),
        "xgboost": hssayeni2019(random_state=0),
    }
    report("24 simulated people left out in turn", models, *data, None, metrics)
    trained = np.isin(cohort.groups, np.unique(cohort.groups)[:15])
    split = [(np.flatnonzero(trained), np.flatnonzero(~trained))]
    models["lstm"] = hssayeni2019("lstm", random_state=0)
    report("15 simulated people to train and 9 to test", models, *data, split, metrics)


if __name__ == "__main__":
    main()
