"""The tables of diagnosis on PADS. Within a table, all models share the same folds of people.

The manual's tables are on the 313 people whose ids are not divisible by 3. With the whole data
set, --independent-test trains on them, and tests once on the other 156.
"""

from functools import cache, partial

import numpy as np
from _common import parse_arguments, print_table
from _diagnoses import cells, compare_on, gain, rows_of
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.metrics import balanced_accuracy_score, log_loss, roc_auc_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight

from sktremor import ChannelSelector, ExaminationFeatures
from sktremor.datasets import load_pads
from sktremor.features import PADSFeatures
from sktremor.models import LateFusionClassifier
from sktremor.pipelines import diagnosis

QUESTIONS = ("PD/HC", "PD/DD", "PD/HC/DD")
ANSWERS = [f"nms_{question}" for question in range(1, 31)]
REPEATS = 5


@cache
def load(data_folder):
    return load_pads(data_folder / "pads", as_frame=True)


@cache
def measure(data_folder):
    """Run the first step, which learns nothing, once: the features beside the covariates."""
    first = diagnosis(covariates=[*ANSWERS, "age", "sex"])[0]
    return first.fit_transform(load(data_folder).data)


def on_columns(columns, *steps):
    return make_pipeline(make_column_transformer(("passthrough", columns)), *steps)


def gaussian(first, second, width):
    # As SVC's own kernel, but through BLAS, which is far quicker on 4,092 features.
    return rbf_kernel(first, second, gamma=1 / (width * first.shape[1]))


def movement(data_folder):
    pads = load(data_folder)
    grid = {"C": [0.3, 1, 3, 10, 30], "kernel": [partial(gaussian, width=w) for w in (1, 10)]}
    svm = GridSearchCV(SVC(class_weight="balanced"), grid, scoring="balanced_accuracy", cv=5)
    ridge, recordings = diagnosis()[1:], list(pads.data["recording"])

    def examine(*steps):
        return make_pipeline(*steps, ExaminationFeatures()).transform(recordings)

    authors = PADSFeatures().transform(recordings)
    candidates = {
        "Authors' features, SVM": (authors, make_pipeline(StandardScaler(), svm)),
        "Authors' features, kernel ridge": (authors, ridge),
        "diagnosis()": (examine(), ridge),
        "diagnosis(), accelerometers": (examine(ChannelSelector("acc")), ridge),
        "diagnosis(), right wrist": (examine(ChannelSelector("right_wrist")), ridge),
    }
    # Side by side in one table, so that the differences between models are paired.
    models, start = {}, 0
    for name, (features, model) in candidates.items():
        models[name] = on_columns(slice(start, start + features.shape[1]), model)
        start += features.shape[1]
    table = np.hstack([features for features, _ in candidates.values()])

    rows, by_group = [], []
    for question in QUESTIONS:
        result = compare_on(question, models, table, pads.metadata, REPEATS)
        rows += [
            {"Classes": question, "Model": name, **cells(result, name), "Gain": gain(result, name)}
            for name in models
        ]
        by_group.append({"Classes": question, **by_sex_and_class(result["diagnosis()"], pads)})
    print_table("Movement alone", rows)
    print_table("diagnosis() by sex and by class", by_group, digits=1)


def by_sex_and_class(evaluation, pads):
    predictions = evaluation.predictions.merge(pads.metadata[["subject", "sex"]])
    row = {
        f"Balanced accuracy, {sex}": 100 * balanced_accuracy_score(rows["y_true"], rows["y_pred"])
        for sex, rows in predictions.groupby("sex")
    }
    found = (predictions["y_true"] == predictions["y_pred"]).groupby(predictions["y_true"]).mean()
    return row | {"Found": ", ".join(f"{name} {100 * share:.0f}" for name, share in found.items())}


def joined(covariates):
    """Return what follows the first step of ``diagnosis(covariates=covariates)``."""
    unused = [name for name in (*ANSWERS, "age", "sex") if name not in covariates]
    drop = make_column_transformer(
        ("drop", unused), remainder="passthrough", verbose_feature_names_out=False
    )
    return make_pipeline(drop.set_output(transform="pandas"), diagnosis(covariates=covariates)[1:])


def with_covariates(data_folder, questions, models, title):
    table, metadata = measure(data_folder), load(data_folder).metadata
    rows = []
    for question in questions:
        result = compare_on(question, models, table, metadata, REPEATS)
        rows += [
            {"Classes": question, "Model": name, **cells(result, name), "Gain": gain(result, name)}
            for name in models
        ]
        print(f"{question}: {len(rows_of(question, metadata))} people")
    print_table(title, rows)


def questionnaire(data_folder):
    models = {
        "Movement": joined([]),
        "Movement and answers": joined(ANSWERS),
        "Movement, answers, age and sex": joined([*ANSWERS, "age", "sex"]),
        "Answers alone": LateFusionClassifier(DummyClassifier(strategy="uniform"), ANSWERS),
    }
    with_covariates(data_folder, QUESTIONS, models, "With the questionnaire")


def essential_tremor(data_folder):
    models = {"Movement": joined([]), "Movement and answers": joined(ANSWERS)}
    questions = ("PD/ET", "tremor-dominant PD/ET")
    with_covariates(data_folder, questions, models, "PD against essential tremor")


def several_rows(data_folder):
    pads = load_pads(data_folder / "pads", rows="task", tasks="rest", diagnoses=["PD", "HC"])
    features, has_pd = ExaminationFeatures().transform(pads.data), pads.target == "PD"
    folds = StratifiedGroupKFold(5, shuffle=True, random_state=0)
    weights = compute_sample_weight("balanced", has_pd)
    rows = []
    for name, params in {"No": {}, "Yes": {"balancedkernelridge__groups": pads.groups}}.items():
        probabilities = cross_val_predict(
            diagnosis()[1:],
            features,
            has_pd,
            groups=pads.groups,
            cv=folds,
            method="predict_proba",
            params=params,
        )
        confidence = np.average(probabilities.max(axis=1), weights=weights)
        right = balanced_accuracy_score(has_pd, probabilities.argmax(axis=1))
        rows.append(
            {
                "Given groups": name,
                "Mean confidence": f"{100 * confidence:.1f}",
                "Balanced accuracy": f"{100 * right:.1f}",
                "AUC": roc_auc_score(has_pd, probabilities[:, 1]),
                "Log loss": log_loss(has_pd, probabilities, sample_weight=weights),
            }
        )
    print_table("PD/HC with eight rows a person", rows)


def independent_test(data_folder):
    pads = load(data_folder)
    is_tested = pads.metadata["subject"].astype(int).to_numpy() % 3 == 0
    if not is_tested.any():
        raise SystemExit("Nobody here has an id divisible by 3. Download the whole of PADS.")
    rows = []
    for question in QUESTIONS:
        people = rows_of(question, pads.metadata)
        train, test = people[~is_tested[people]], people[is_tested[people]]
        row = {"Classes": question, "Trained": len(train), "Tested": len(test)}
        for name, covariates in {"Movement": [], "Movement and answers": ANSWERS}.items():
            features = measure(data_folder)
            model = joined(covariates).fit(features.iloc[train], pads.target[train])
            predicted = model.predict(features.iloc[test])
            row[name] = 100 * balanced_accuracy_score(pads.target[test], predicted)
        rows.append(row)
    print_table("Balanced accuracy on people who had no part in the design", rows, digits=1)


if __name__ == "__main__":
    tables = {
        table.__name__: table for table in (movement, questionnaire, essential_tremor, several_rows)
    }
    arguments = parse_arguments(__doc__, parts=tables, independent_test={"action": "store_true"})
    chosen = [independent_test] if arguments.independent_test else map(tables.get, arguments.only)
    for table in chosen:
        table(arguments.data_folder)
