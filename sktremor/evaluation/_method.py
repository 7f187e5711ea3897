"""The sentences of ``Evaluation.method``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline

from .. import __version__
from .._utils.routing import is_search
from ..models import TARGET, is_annotated
from ._outcomes import Outcomes
from ._problem import Problem, learns
from .metrics import repeat_lacks_a_class, scale_of

SOFTWARE = f"The analysis used sktremor {__version__} and scikit-learn {sklearn.__version__}."

_IN_WORDS = {
    "roc_auc": "the area under the ROC curve",
    "mean_subject_roc_auc": "the mean of each person's area under the ROC curve",
    "f1_macro": "macro-averaged F1",
    "pearson_r": "Pearson's r",
    "spearman_r": "Spearman's rank correlation",
    "quadratic_kappa": "quadratically weighted kappa",
}
_INTERVALS = {
    "proportion": "for proportions, {binomial} intervals at the effective sample size "
    "(Korn and Graubard 1998, Surv. Methodol. 24, 193–201)",
    "correlation": "for correlations and kappa, t-intervals of Fisher's z, no narrower than by "
    "normal theory",
    "error": "for errors, t-intervals of the logarithm, no narrower than by normal theory",
    "other": "for other metrics, t-intervals",
}


def describe_design(estimator: Any, problem: Problem) -> str:
    """Describe the people, the rows, the model and the folds."""
    people = pd.Series(problem.groups)
    data = f"The data were {len(people):,} recordings of {people.nunique():,} people"
    if is_classifier(estimator) and not is_annotated(problem.y):
        by_class = people.groupby(np.asarray(problem.y)).nunique()
        data += f" (people by class: {', '.join(f'{k}: {n}' for k, n in by_class.items())})"
    fitting = "All fitting and tuning used only each fold's training data"
    if problem.sample_weight is not None:
        fitting += ", with a given weight for each recording"
    fresh = clone(estimator)  # of one of our networks, a clone keeps what it will start from
    if any(getattr(part, "_pretrained", None) for part in (fresh, *fresh.get_params().values())):
        fitting += ", starting from weights that had been trained beforehand"
    n_folds = len(problem.folds.splits)
    return (
        f"{data}. The model ({_name_steps(estimator)}) was evaluated in "
        f"{n_folds:,} fold{'s' * (n_folds > 1)}, by {problem.folds.described}. "
        f"{fitting if learns(estimator) else 'It was not fitted to these data'}."
    )


def describe_scores(
    names: Mapping[str, str], outcomes: Outcomes, n_rows: int, level: str, task: str
) -> str:
    """Describe the metrics and the rows that they count; ``names`` are the standard names."""
    metrics = [
        _IN_WORDS.get(standard, (standard or str(name)).replace("_", " "))
        for name, standard in names.items()
    ]
    listed = " and ".join(filter(None, [", ".join(metrics[:-1]), metrics[-1]]))
    rows = "people" if level == "subject" else f"{level}s"
    text = f"We report {listed}, computed over {n_rows:,} {rows} from the unaltered predictions of "
    if n_more := outcomes.origin["repeat"].max():
        text += f"each of {n_more + 1} repeats and then averaged"
        if outcomes.classes is not None and repeat_lacks_a_class(outcomes):
            text += " (since some lacked a class, metrics that count classes pooled the repeats)"
    else:
        text += "all folds together"
    if task != TARGET:
        text += f", for the task {task!r}"
    elif outcomes.classes is not None and len(outcomes.classes) == 2:
        text += f", with {outcomes.classes.tolist()[outcomes.positive]!r} as the positive class"
    if level == "subject" or (level == "recording" and task != TARGET):
        merged = "their mean" if outcomes.classes is None else "majority vote and mean score"
        text += f"; each {level}'s predictions were first combined by {merged}"
    return text + "."


def describe_intervals(
    names: Mapping[str, str], n_people: int, n_resamples: int, is_doubled: bool
) -> str:
    """Describe the intervals of the metrics that have these standard names."""
    if not n_resamples or n_people < 2:
        return "No confidence intervals were computed."
    left_out = "each person"
    if n_people > n_resamples:
        left_out = f"each of {max(2, n_resamples)} random groups of people"
    scales = set(map(scale_of, names.values()))
    kinds = "; ".join(text for scale, text in _INTERVALS.items() if scale in scales)
    binomial, doubled = "Clopper–Pearson", ""
    if is_doubled:
        binomial = "Wilson (or, where people did not differ, Clopper–Pearson)"
        doubled = (
            ", doubled because the folds shared their training people (after Nadeau and Bengio "
            "2003, Mach. Learn. 52, 239–281)"
        )
    return (
        f"95% confidence intervals used the variance from a jackknife that left out the "
        f"predictions of {left_out} in turn{doubled}: {kinds.format(binomial=binomial)}."
    )


def _name_steps(estimator: Any) -> str:
    if isinstance(estimator, Pipeline):
        return ", ".join(_name_steps(step) for _, step in estimator.steps if hasattr(step, "fit"))
    inner, name = vars(estimator).get("estimator"), type(estimator).__name__
    if not hasattr(inner, "fit"):
        return name
    return f"{name} {'over' if is_search(estimator) else 'of'} {_name_steps(inner)}"
