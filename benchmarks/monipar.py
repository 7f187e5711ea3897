"""The study of Sigcha et al. 2021, on Monipar: detection, amplitude and repeatability.

It reads DATA_FOLDER/monipar, which fetch_monipar(data_home=DATA_FOLDER) downloads. The truth is
the authors' labels, which are not known to be a clinician's. Each person with labels is tested by
networks that were trained on the others; the rules need no training. Intervals are over people.

With --simulated, it runs on a few simulated people, which shows only that the code works.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table, with_interval
from _simulated_monipar import write_monipar
from sklearn.pipeline import make_pipeline

from sktremor import (
    Recording,
    Resampler,
    RestTremorAssessor,
    SkorchMultitaskTCN,
    assess,
    window_scorer,
)
from sktremor.datasets import load_monipar
from sktremor.evaluation import agreement_study, evaluate, reliability_study
from sktremor.pipelines import rest_tremor, sigcha2021

TASKS = ("rest", "tremor")
METRICS = {"sensitivity": "Sensitivity", "specificity": "Specificity", "roc_auc": "AUC"}


def make_models(max_epochs):
    """Return pipelines that cut the same windows at 50 Hz, and end in an assessor."""
    *front, spectrum, cnn = sigcha2021(random_state=0)
    tcn = SkorchMultitaskTCN(random_state=0)
    if max_epochs is not None:
        for network in (cnn, tcn):
            network.set_params(max_epochs=max_epochs)
    return {
        "Rules": make_pipeline(Resampler(50), *rest_tremor()),
        "CNN": make_pipeline(*front, RestTremorAssessor(make_pipeline(spectrum, cnn))),
        "Network with context": make_pipeline(Resampler(50), *rest_tremor(tcn)),
    }


def keep_samples(recording, annotations, task, labels):
    """Return the samples that have one of these labels, as a recording with gaps."""
    times = recording.times
    kept = np.isin(annotations.label(task, times, times + 1 / recording.fs), labels)
    return Recording.from_frame(recording.to_frame()[kept], name=recording.name)


def labelled_visits(monipar):
    """Return a row for each visit with labels of tremor."""
    visits = monipar.metadata.assign(recording=monipar.data, annotations=monipar.annotations)
    return visits.dropna(subset="tremor_grade").reset_index(drop=True)


def cross_validate(model, visits):
    scoring = {
        f"{task} {metric}": window_scorer(metric, task=task) for task in TASKS for metric in METRICS
    }
    return evaluate(
        model,
        list(visits["recording"]),
        list(visits["annotations"]),
        visits["subject"],
        scoring=scoring,
        return_estimator=True,
    )


def print_detection(results):
    for task in TASKS:
        rows = [
            {"Detector": name}
            | {
                title: with_interval(*result.scores.loc[f"{task} {metric}"], scale=100)
                for metric, title in METRICS.items()
            }
            for name, result in results.items()
        ]
        print_table(f"Windows of {task}, against the authors' labels, %", rows)
    by_person = {
        f"{name}, {metric}": 100 * result.subjects[f"tremor {metric}"]
        for name, result in results.items()
        for metric in ("sensitivity", "specificity")
    }
    print_table("Windows of tremor by person, %", by_person, 1)


def held_out_endpoints(result, visits):
    """Measure the graded time of each visit, with the model that has not seen the person."""
    graded = [
        keep_samples(visit.recording, visit.annotations, "tremor", [0, 1])
        for visit in visits.itertuples()
    ]
    tables = [
        assess([graded[row] for row in test], model=model, errors="nan").set_axis(test)
        for model, (_, test) in zip(result.estimators, result.splits, strict=True)
    ]
    return pd.concat(tables).sort_index()


def print_amplitude(results, visits):
    rows = []
    for name, result in results.items():
        endpoints = held_out_endpoints(result, visits)
        for measure in ("amplitude_db", "level_db"):
            row = {"Detector": name, "Measure": measure}
            rows.append(row | agreement(endpoints[measure], visits))
    title = "Size against each visit's highest grade; amplitude_db needs tremor to be found"
    print_table(title, pd.DataFrame(rows, dtype=object).fillna("–"))


def agreement(measured, visits):
    """Return the correlations with the grades, and the median at each grade."""
    known = measured.notna()
    grades, subjects = visits["tremor_grade"][known], visits["subject"][known]
    row = {"Visits": f"{known.sum()} of {len(known)}"}
    if grades.nunique() > 1 and subjects.nunique() > 2:
        scores = agreement_study(measured[known], grades, subjects).scores
        row["Pearson"] = with_interval(*scores.loc["pearson_r"], digits=2)
        row["Spearman"] = with_interval(*scores.loc["spearman_r"], digits=2)
    for grade in np.unique(visits["tremor_grade"]):
        row[f"Median at {grade:g}"] = measured[visits["tremor_grade"] == grade].median()
    return row


def print_repeatability(monipar):
    """Compare each person's first visits, by the rules, in the exercise of rest."""
    rest = [
        keep_samples(recording, annotations, "rest", [1])
        for recording, annotations in zip(monipar.data, monipar.annotations, strict=True)
    ]
    endpoints = assess(rest, supervised=True, errors="nan")[["level_db", "constancy_pct"]]
    by_person = monipar.metadata.groupby("subject")["week"]
    visit, n_made = by_person.rank(), by_person.transform("size")
    rows = []
    for diagnosis in ("PD", "HC"):
        for n_visits in (2, 4):
            kept = (monipar.target == diagnosis) & (visit <= n_visits) & (n_made >= n_visits)
            # A control's constancy is 0 every week, which has no correlation.
            measures = endpoints if diagnosis == "PD" else endpoints[["level_db"]]
            study = reliability_study(measures[kept], visit[kept], monipar.groups[kept])
            rows += [
                {
                    "Group": diagnosis,
                    "First visits": n_visits,
                    "Measure": measure,
                    "People": int(row["n_subjects"]),
                    "ICC": with_interval(row["icc"], row["low"], row["high"], digits=2),
                    "Minimal detectable change": row["mdc"],
                }
                for measure, row in study.iterrows()
            ]
    print_table("Repeatability between weeks", rows, 1)


def load_simulated():
    print("These people are simulated, so the figures say nothing of Monipar.")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        write_monipar(Path(folder))
        return load_monipar(folder)


def main(monipar, only, max_epochs):
    if "detectors" in only:
        visits = labelled_visits(monipar)
        print(f"{len(visits)} visits of {visits['subject'].nunique()} people have labels.")
        models = make_models(max_epochs)
        results = {name: cross_validate(model, visits) for name, model in models.items()}
        print_detection(results)
        print_amplitude(results, visits)
    if "repeatability" in only:
        print_repeatability(monipar)


if __name__ == "__main__":
    arguments = parse_arguments(
        __doc__,
        needs_data="--simulated" not in sys.argv,
        parts=("detectors", "repeatability"),
        simulated={"action": "store_true", "help": "use simulated people"},
        max_epochs={"type": int, "help": "the networks' epochs, for a quick trial"},
    )
    if arguments.simulated:
        monipar = load_simulated()
    else:
        monipar = load_monipar(arguments.data_folder / "monipar")
    main(monipar, arguments.only, arguments.max_epochs)
