"""The tables of Ma's pipeline: on the postural tasks of PADS, and on simulated severity.

In PADS a row is a person: two tasks, two wrists and two sensors give 160 features a window.
"""

from functools import cache

import numpy as np
from _common import parse_arguments, print_table
from _diagnoses import METRICS, cells, compare_on, rows_of
from sklearn.model_selection import StratifiedGroupKFold

from sktremor.datasets import load_pads, make_cohort
from sktremor.evaluation import compare
from sktremor.pipelines import MA2022_SPACES, ma2022

SELECTORS = ["pca", "low_variance", "mutual_information", "wrapper", "embedded"]


@cache
def postures(data_folder):
    pads = load_pads(data_folder / "pads", tasks="posture")
    return ma2022()[:-1].transform(pads.data), pads.metadata


def classifier(*name, **options):
    return ma2022(*name, random_state=0, **options)[-1]


def default(data_folder):
    models = {"True": classifier(), "False": classifier(balance=False)}
    rows = []
    for question in ("ET/HC", "PD/HC", "PD/DD", "PD/HC/DD"):
        result = compare_on(question, models, *postures(data_folder), repeats=2)
        rows += [{"Classes": question, "balance": own, **cells(result, own)} for own in models]
    print_table("The default pipeline, in two repeats", rows)


def classifiers(data_folder):
    features, metadata = postures(data_folder)
    models = {name: classifier(name) for name in MA2022_SPACES}
    rows = {name: {"Classifier": name} for name in models}
    for question in ("ET/HC", "PD/HC"):
        result = compare_on(question, models, features, metadata, repeats=1)
        for name, row in rows.items():
            own = cells(result, name)
            row |= {f"{question}: {key}": own[key] for key in ("Balanced accuracy", "AUC")}
    print_table("Each classifier, in one repeat", list(rows.values()))

    people = rows_of("PD/HC", metadata)
    boosted = classifier("rusboost", balance=False)
    boosted.fit([features[row] for row in people], metadata["diagnosis"].iloc[people])
    print(f"\nOn PD/HC, RUSBoost grows {len(boosted.estimator_[-1].estimators_)} trees")


def selectors(data_folder):
    models = {name: classifier(selector=name) for name in SELECTORS}
    result = compare_on("ET/HC", models, *postures(data_folder), repeats=1)
    rows = [{"Selector": name, **cells(result, name)} for name in models]
    print_table("Each selector before AdaBoost, on ET/HC, in one repeat", rows)


def simulated(_):
    settings = {"duration": 30, "fs": 100, "sensors": ["acc", "gyro", "mag"]}
    settings |= {"n_sessions": 1, "activities": "posture", "target": "severity"}
    # Every simulated patient has tremor, so healthy people supply level 0.
    patients = make_cohort(80, diagnoses="ET", random_state=0, **settings)
    healthy = make_cohort(18, diagnoses="HC", random_state=1, **settings)
    result = compare(
        {name: classifier(name) for name in MA2022_SPACES},
        ma2022()[:-1].transform(patients.data + healthy.data),
        np.concatenate([patients.target, healthy.target]),
        np.concatenate([patients.groups, np.char.add("healthy_", healthy.groups)]),
        StratifiedGroupKFold(5, shuffle=True, random_state=0),
        scoring=[*METRICS, "one_vs_rest_accuracy"],
        verbose=False,
    )
    one_vs_rest = 100 * result.scores.loc["one_vs_rest_accuracy", "score"]
    rows = [
        {"Classifier": name, **cells(result, name), "One against rest": one_vs_rest[name]}
        for name in result
    ]
    print_table("Severity of 98 simulated people", rows, digits=1)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (default, classifiers, selectors, simulated)}
    arguments = parse_arguments(__doc__, parts=tables)
    for name in arguments.only:
        tables[name](arguments.data_folder)
