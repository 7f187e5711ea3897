"""The questions that are asked of PADS, and the cells of their tables."""

import numpy as np
from _common import with_interval
from sklearn.model_selection import RepeatedStratifiedKFold

from sktremor.evaluation import compare

# The people of each class, as a query of load_pads's metadata.
CLASSES = {
    "PD": "diagnosis == 'PD'",
    "HC": "diagnosis == 'HC'",
    "DD": "diagnosis == 'DD'",
    "ET": "condition == 'Essential Tremor'",
    "tremor-dominant PD": "subtype == 'tremor-dominant'",
}
METRICS = ["balanced_accuracy", "roc_auc", "accuracy"]


def rows_of(question, metadata):
    """Return the positions of the people in a question such as ``"PD/HC"``."""
    return np.flatnonzero(metadata.eval(" or ".join(CLASSES[name] for name in question.split("/"))))


def compare_on(question, models, X, metadata, repeats):
    """Compare the models in repeated, stratified 5-fold splits. A row of ``X`` is a person."""
    rows = rows_of(question, metadata)
    people = metadata.iloc[rows]
    X = X.iloc[rows] if hasattr(X, "iloc") else [X[row] for row in rows]
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=repeats, random_state=0)
    return compare(
        models, X, people["diagnosis"], people["subject"], folds, scoring=METRICS, verbose=False
    )


def cells(comparison, model):
    """Return a model's balanced accuracy and accuracy in percent, and its AUC."""
    scores = comparison[model].scores[["score", "low", "high"]]
    return {
        "Balanced accuracy": with_interval(*scores.loc["balanced_accuracy"], scale=100),
        "AUC": with_interval(*scores.loc["roc_auc"], digits=2),
        "Accuracy": f"{100 * scores.loc['accuracy', 'score']:.1f}",
    }


def gain(comparison, model):
    """Return the paired difference in balanced accuracy from the first model, in points."""
    columns = ["difference", "difference_low", "difference_high"]
    difference = comparison.scores.loc[("balanced_accuracy", model), columns]
    return with_interval(*difference, scale=100) if difference.any() else ""
