"""The paragraph for a Methods section: only what was done, and no advice."""

import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
import sklearn
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .. import __version__
from .._utils.aliases import Estimator
from .._utils.coded_labels import GRID_NAMES
from .._utils.nested import is_estimator
from .._utils.steps import is_search
from .._utils.tuning import InnerSplits
from ..models import TARGET, is_annotated
from ._folds import span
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
# A longer list of a parameter's values is given by its length and its ends.
_MOST_LISTED = 12


class Design(NamedTuple):
    """Sentences on what was done before any metric was computed."""

    data: str
    folds: str
    model: str


def describe_design(
    estimator: Estimator, problem: Problem, inner: Sequence[InnerSplits], facts: Sequence[str]
) -> Design:
    """Describe the data, the folds and the model; ``facts`` are those that its notes state."""
    people = pd.Series(problem.groups)
    data = f"The data were {len(people):,} recordings of {people.nunique():,} people"
    if is_classifier(estimator) and not is_annotated(problem.y):
        by_class = people.groupby(np.asarray(problem.y)).nunique()
        data += f" (people by class: {', '.join(f'{k}: {n}' for k, n in by_class.items())})"
    n_folds = count(len(problem.folds.splits), "fold")
    folds = [f"We used {n_folds} of {problem.folds.described}."]
    folds += [note.fact for note in problem.notes]
    model = [_describe_fitting(estimator, problem), *_describe_tuning(estimator, inner), *facts]
    return Design(f"{data}.", " ".join(folds), " ".join(model))


def _describe_fitting(estimator: Estimator, problem: Problem) -> str:
    text = f"The model ({_name_steps(estimator)})"
    if not learns(estimator):
        which = "last step" if isinstance(estimator, Pipeline) else "settings"
        return f"{text} kept its {which} as given in every fold, without training."
    text += " was fitted anew to each fold's training rows"
    if any(isinstance(part, FrozenEstimator) for part in estimator.get_params().values()):
        text += ", except for its frozen parts"
    if problem.sample_weight is not None:
        text += ", with a given weight for each recording"
    fresh = clone(estimator)  # of one of our networks, a clone keeps what it will start from
    if any(getattr(part, "_pretrained", None) for part in _parts(fresh)):
        text += ", starting from weights that had been trained beforehand"
    return text + "."


def _parts(value: object) -> Iterator[Estimator]:
    """Go through an estimator and all those in it, but not into a frozen one or a grid."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from _parts(item)
    elif is_estimator(value):
        estimator: Estimator = value
        yield estimator
        yield from _parts(list(estimator.get_params(deep=False).values()))


def _name_steps(estimator: Estimator) -> str:
    if isinstance(estimator, Pipeline):
        return ", ".join(_name_steps(step) for _, step in estimator.steps if hasattr(step, "fit"))
    inner, name = vars(estimator).get("estimator"), type(estimator).__name__
    if not hasattr(inner, "fit"):
        return name
    return f"{name} {'over' if is_search(estimator) else 'of'} {_name_steps(inner)}"


def _describe_tuning(estimator: Estimator, inner: Sequence[InnerSplits]) -> Iterator[str]:
    searches = list(filter(is_search, _parts(estimator)))
    mixing = list(dict.fromkeys(splits.name for splits in inner if splits.mixes_people))
    names = [type(search).__name__ for search in searches]
    logged: dict[str, list[int]] = {}
    for splits in inner:
        if splits.n_folds:
            logged.setdefault(splits.name, []).append(splits.n_folds)
    for name, search in zip(names, searches, strict=True):
        # The log cannot tell two searches of a kind apart, and misses those in other processes.
        if name in logged and names.count(name) == 1:
            folds = _describe_inner_folds(logged[name], name in mixing)
        else:
            folds = f"inner folds (cv={_show(search.cv)})"
        yield (
            f"Within those rows, {name} chose among {_describe_grid(search)}, by "
            f"{_describe_criterion(search)} in {folds}."
        )
    for name, counts in logged.items():
        if name not in names:
            yield f"{name} used {_describe_inner_folds(counts, name in mixing)}."
    if mixing:
        yield f"The inner splits of {listed(mixing)} did not always keep people apart."


def _describe_inner_folds(counts: list[int], mix_people: bool) -> str:
    folds = "1 inner fold" if max(counts) == 1 else f"{span(counts)} inner folds"
    return folds if mix_people else f"{folds} of whole people"


def _describe_grid(search: Estimator) -> str:
    key = next(name for name in (*GRID_NAMES, "search_spaces") if name in vars(search))
    grids = getattr(search, key)
    described = []
    for grid in grids if isinstance(grids, list) else [grids]:
        if isinstance(grid, Mapping):
            values = [f"{name} in {_show_values(values)}" for name, values in grid.items()]
            described.append(listed(values) or "the given settings")
        else:
            described.append(_show(grid))
    text = "; or ".join(described)
    if n_iter := vars(search).get("n_iter"):
        return f"up to {count(n_iter, 'candidate')} from {text}"
    return text


def _show_values(values: object) -> str:
    if not isinstance(values, Sequence | np.ndarray):
        return _show(values)
    if len(values) > _MOST_LISTED:
        return f"{len(values)} values from {_show(values[0])} to {_show(values[-1])}"
    return "{" + ", ".join(map(_show, values)) + "}"


def _show(value: object) -> str:
    """Show a setting on one line, without any address in memory."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, list) and not all(isinstance(item, Real | str) for item in value):
        return f"a list of {len(value)}"
    if hasattr(value, "dist") and hasattr(value, "args") and hasattr(value, "kwds"):  # of scipy's
        keywords = [f"{key}={_show(setting)}" for key, setting in value.kwds.items()]
        return f"{value.dist.name}({', '.join([*map(_show, value.args), *keywords])})"
    shown = getattr(value, "__name__", None) or " ".join(repr(value).split())
    return re.sub(r" at 0x\w+", "", shown)


def _describe_criterion(search: Estimator) -> str:
    scoring, refit = search.scoring, search.refit
    if callable(refit):
        return f"the rule {_show(refit)}"
    if isinstance(scoring, list | tuple | set | dict):
        scoring = refit
    if scoring is None:
        return "the model's own score method"
    return _in_words(scoring) if isinstance(scoring, str) else _show(scoring)


def _in_words(metric: str) -> str:
    return _IN_WORDS.get(metric, re.sub("^neg_", "negated_", metric).replace("_", " "))


def describe_metric(name: str, standard_name: str, outcomes: Outcomes, aside: str) -> str:
    """Name a metric, with any ``aside`` on the task or positive class that is its alone."""
    asides = [aside]
    if standard_name == "quadratic_kappa" and outcomes.classes is None:
        asides.append("of predictions rounded to the nearest grade")
    text, details = _in_words(standard_name or str(name)), ", ".join(filter(None, asides))
    return f"{text} ({details})" if details else text


def describe_target(outcomes: Outcomes, task: str) -> str:
    """Name the task and the positive class, where there is one."""
    parts = []
    if task != TARGET:
        parts.append(f"for the task {task!r}")
    if outcomes.classes is not None and len(outcomes.classes) == 2:
        positive = outcomes.classes.tolist()[outcomes.positive]
        if task == TARGET or positive != 1:
            parts.append(f"with {positive!r} as the positive class")
    return ", ".join(parts)


def describe_scores(
    metrics: Sequence[str], outcomes: Outcomes, n_rows: int, level: str, task: str
) -> str:
    """Describe the rows that the metrics count."""
    rows = "people" if level == "subject" else f"{level}s"
    text = f"We report {listed(metrics)}, computed over {n_rows:,} {rows} from the predictions of "
    if n_more := outcomes.origin["repeat"].max():
        text += f"each of {n_more + 1} repeats and then averaged"
        if outcomes.classes is not None and repeat_lacks_a_class(outcomes):
            text += " (since some lacked a class, metrics that count classes pooled the repeats)"
    else:
        text += "all folds together"
    if target := describe_target(outcomes, task):
        text += f", {target}"
    if level == "subject" or (level == "recording" and task != TARGET):
        merged = "their mean" if outcomes.classes is None else "majority vote and mean score"
        text += f"; each {level}'s predictions were first combined by {merged}"
    return text + "."


def describe_intervals(
    standard_names: Sequence[str], n_people: int, n_resamples: int, is_doubled: bool
) -> str:
    """Describe the intervals of the metrics that have one."""
    if not standard_names:
        return "No confidence intervals were computed."
    left_out = "each person"
    if n_people > n_resamples:
        left_out = f"each of {max(2, n_resamples)} random groups of people"
    scales = set(map(scale_of, standard_names))
    kinds = "; ".join(text for scale, text in _INTERVALS.items() if scale in scales)
    binomial, doubled = "Clopper–Pearson", ""
    if is_doubled:
        binomial = "Wilson (or, where people did not differ, Clopper–Pearson)"
        doubled = (
            ", doubled because the folds shared their training people (after Nadeau and Bengio "
            "2003, Mach. Learn. 52, 239–281)"
        )
    return (
        f"The 95% confidence intervals used the variance from a jackknife that left out the "
        f"predictions of {left_out} in turn{doubled}: {kinds.format(binomial=binomial)}."
    )


def describe_differences(baseline: str, is_doubled: bool) -> str:
    """Describe the intervals of ``compare``."""
    variance = "doubled variance" if is_doubled else "variance"
    where = "Where a score or a difference did not vary between people, the interval was made from"
    if not is_doubled:
        where = (
            "Under 100 rows, or where a score or a difference did not vary between people, the "
            "interval covered the one made from"
        )
    return (
        f"Differences from {baseline!r} have paired t-intervals, with the {variance} of a "
        "jackknife that left the same people out of both scores, and no correction for multiple "
        f"comparisons. {where} those of the two scores (Zou and Donner 2008, Stat. Med. 27, "
        "1693–1702)."
    )


def merge_sentences(by_model: Mapping[str, str]) -> str:
    """Say once what holds for every model, and otherwise whom each text is about."""
    names_by_text: dict[str, list[str]] = {}
    for name, text in by_model.items():
        names_by_text.setdefault(text, []).append(repr(name))
    if len(names_by_text) == 1:
        return next(iter(names_by_text))
    return " ".join(
        f"For {listed(names)}, {text[0].lower()}{text[1:]}" for text, names in names_by_text.items()
    )


def listed(items: Sequence[str]) -> str:
    """Join as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def count(number: int, noun: str) -> str:
    """Write as in "1 fold" or "5 folds"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
