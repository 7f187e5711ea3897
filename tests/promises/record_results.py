"""Saves results, scorers and searches once: ``python tests/promises/record_results.py FILE``.

``saved/results_format1.joblib`` was written by this script with the code of commit 25018ca.
"""

import sys
from pathlib import Path

import joblib
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import sktremor as sk
from sktremor import evaluation, pipelines
from sktremor.datasets import make_cohort


def main(path):
    people = make_cohort(9, duration=20, activities="rest", random_state=0)
    front = [sk.Windower(5.0), sk.FFTFeatures(combine="power", band=(4, 6), log=True, pool=None)]
    windows = make_pipeline(*front).transform(people.data)
    table = make_pipeline(front[0], sk.TremorFeatures()).transform(people.data)
    is_pd, rating = people.target == "PD", people.metadata["severity_score"].to_numpy(float)
    linear = make_pipeline(StandardScaler(), LogisticRegression())
    grid = {"logisticregression__C": [0.1, 1.0]}
    options = {"groups": people.groups, "n_resamples": 20}
    every_metric = ["accuracy", "balanced_accuracy", "sensitivity", "specificity", "roc_auc"]
    scorers = {
        "window": evaluation.window_scorer("roc_auc", task="tremor"),
        "recording": evaluation.recording_scorer("balanced_accuracy"),
    }
    results = {
        "binary": evaluation.evaluate(
            GridSearchCV(linear, grid, cv=2),
            table,
            is_pd,
            scoring=[*every_metric, "f1", make_scorer(f1_score, average="macro")],
            return_estimator=True,
            **options,
        ),
        "classes": evaluation.evaluate(linear, table, people.target, **options),
        "ratings": evaluation.evaluate(Ridge(), table, rating, **options),
        "windows": evaluation.evaluate(
            sk.WindowClassifier(GaussianNB(), task="tremor"), windows, people.annotations, **options
        ),
        "comparison": evaluation.compare({"a": linear, "b": GaussianNB()}, table, is_pd, **options),
    }
    searches = [
        search(
            linear,
            grid,
            n_iter=2,
            cv=StratifiedGroupKFold(3),
            random_state=0,
            scoring=scorers["recording"],
        )
        for search in (evaluation.EvolutionSearchCV, evaluation.BayesianSearchCV)
    ]
    models = [
        *(own.fit(table, is_pd, groups=people.groups) for own in searches),
        make_pipeline(sk.HoldoutSelector(DecisionTreeClassifier()), GaussianNB()).fit(table, is_pd),
    ]
    ready = ["diagnosis", "hssayeni2019", "ma2022", "rest_tremor", "rey_diaz2024", "sigcha2021"]
    saved = {
        "results": results,
        "scores": {name: own.scores.to_numpy() for name, own in results.items()},
        "scorers": scorers,
        "table": table,
        "models": [(own, own.predict_proba(table)) for own in models],
        "windows": windows,
        "functions": [sk.assess, sk.predict_windows, evaluation.evaluate, evaluation.dunn_test],
        "unfitted": [getattr(pipelines, name)() for name in (*ready, "yu2024")]
        + [sk.SpectralTremorDetector(threshold=0.1)],
    }
    if Path(path).exists():
        raise SystemExit(f"{path} exists, and a saved file is never written again.")
    joblib.dump(saved, path, compress=3)


if __name__ == "__main__":
    main(sys.argv[1])
