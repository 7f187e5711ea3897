"""The pipelines of Hssayeni and Ma on simulated people, with nothing tuned.

The cohorts copy the papers' sizes, sensors and splits. The scores show that the pipelines
learn, and say nothing about patients.
"""

import argparse

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.model_selection import StratifiedGroupKFold

from sktremor import WindowClassifier
from sktremor.datasets import make_cohort
from sktremor.evaluation import compare
from sktremor.pipelines import MA2022_SPACES, hssayeni2019, ma2022


def report(title, models, X, y, groups, cv, metrics):
    scores = compare(models, X, y, groups, cv, scoring=metrics, verbose=False).scores
    cells = scores.apply(lambda row: "{score:.3f} ({low:.3f}-{high:.3f})".format(**row), axis=1)
    table = pd.DataFrame({metric: cells[metric] for metric in metrics})
    print(f"{title}, with 95% intervals over people\n{table.to_string()}\n", flush=True)


def hssayeni():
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
    report("Hssayeni, 24 simulated people left out in turn", models, *data, None, metrics)
    trained = np.isin(cohort.groups, np.unique(cohort.groups)[:15])
    split = [(np.flatnonzero(trained), np.flatnonzero(~trained))]
    models["lstm"] = hssayeni2019("lstm", random_state=0)
    report("Hssayeni, 15 simulated people to train and 9 to test", models, *data, split, metrics)


def ma():
    settings = {"duration": 30, "fs": 100, "sensors": ["acc", "gyro", "mag"]}
    settings |= {"activities": "posture", "target": "severity"}
    # Every simulated patient has tremor, so healthy people supply level 0.
    patients = make_cohort(80, diagnoses="ET", random_state=0, **settings)
    healthy = make_cohort(18, diagnoses="HC", random_state=1, **settings)
    features = ma2022()[:-1].transform(patients.data + healthy.data)
    levels = np.concatenate([patients.target, healthy.target])
    groups = np.concatenate([patients.groups, np.char.add("healthy_", healthy.groups)])
    models = {
        "commonest class": WindowClassifier(DummyClassifier()),
        **{name: ma2022(name, random_state=0)[-1] for name in MA2022_SPACES},
    }
    cv = StratifiedGroupKFold(5, shuffle=True, random_state=0)
    metrics = ["accuracy", "balanced_accuracy", "one_vs_rest_accuracy"]
    report("Ma, 98 simulated people in 5 folds", models, features, levels, groups, cv, metrics)


def main():
    studies = {"hssayeni": hssayeni, "ma": ma}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=studies)
    only = parser.parse_args().only
    for name in [only] if only else studies:
        studies[name]()


if __name__ == "__main__":
    main()
