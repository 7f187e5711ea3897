"""What ``evaluate`` and ``compare`` return."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TypeVar

import numpy as np
import pandas as pd

from .._utils.aliases import Estimator, Split
from ..models import TARGET
from ._folds import train_on_tested_rows
from ._method import (
    Design,
    count,
    describe_differences,
    describe_intervals,
    describe_metric,
    describe_scores,
    describe_target,
    merge_sentences,
)
from ._outcomes import Array, Outcomes, choose_task
from .metrics import (
    Metric,
    Scoring,
    as_metrics,
    choose_level,
    default_scoring,
    estimate,
    estimate_difference,
    jackknife_weights,
    our_scorers,
    score_each,
    standard_names,
)

Choice = TypeVar("Choice", bound=Hashable)

_SAVED_EARLIER = "An earlier release made these folds, and kept no record of them. Evaluate again."
_LEVELLED_EARLIER = (
    "An earlier release levelled the folds, which can inflate these scores. Evaluate again."
)
# How the design of an untrained model ends in files of release 0.3, which hold no other sign of it.
_UNTRAINED_IN_0_3 = "It was not fitted to these data."


@dataclass(frozen=True)
class Run:
    """The predictions of a cross-validation, before any metric."""

    by_task: dict[str, Outcomes]
    subjects: Array  # those tested; ``origin["subject"]`` holds positions in it
    level: str
    n_resamples: int
    seed: int
    notes: tuple[str, ...] = ()
    estimators: list[Estimator] | None = None
    splits: list[Split] | None = None
    design: Design | str = ""
    software: str = ""
    shares_training: bool = True  # whether the people tested also trained the others' models
    balanced_task: str | None = None  # the task of the Annotations that the folds suit

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if isinstance(self.design, str) and self.splits is not None:  # saved by release 0.3
            is_trained = not self.design.endswith(_UNTRAINED_IN_0_3)
            vars(self)["shares_training"] = is_trained and train_on_tested_rows(self.splits)


class _Printable:
    """Shows a heading and a table, in a console or a notebook."""

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, table = self._summary()
        return "\n".join([*lines, "", table.to_string(index_names=False)])

    def _repr_html_(self) -> str:
        lines, table = self._summary()
        return f"<p>{'<br>'.join(map(escape, lines))}</p>{table.to_html(index_names=False)}"


class Evaluation(_Printable):
    """Out-of-fold predictions and their scores, as :func:`evaluate` returns them.

    Its constructor is not part of the public interface.

    Attributes
    ----------
    scores : DataFrame of shape (n_metrics, 3)
        Each metric's ``score`` over the pooled predictions, and the ``low`` and ``high``
        ends of its 95% interval. With a repeated splitter, the mean over repeats.
    predictions : DataFrame
        A row per tested window, recording or subject and repeat: where it came from,
        ``y_true``, ``y_pred`` and, if the model gives them, ``probability`` and
        ``decision``. Those are of the positive class; with more than two classes they are
        ``probability_<class>`` and ``decision_<class>``.
    subjects : DataFrame of shape (n_subjects, n_columns)
        Each subject's number of rows, label or mean score, and metrics. A metric that
        needs both classes is NaN for a subject with one, and absent if all have one.
    folds : DataFrame of shape (n_folds, n_metrics)
        Each fold's scores, as :func:`~sklearn.model_selection.cross_validate` gives them.
    splits : list of (ndarray, ndarray)
        The training and test positions of each fold, which any ``cv=`` takes.
    method : str
        A paragraph for a Methods section: people, folds, what was dropped, the model and any
        search's grid, the metrics, the intervals and the version, with references. It cannot
        know what was chosen before ``evaluate`` was called: add that yourself.
    estimators : list of estimators or None
        Each fold's fitted model, with ``return_estimator=True``.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> from sktremor.evaluation import evaluate
    >>> X, y = [[0], [1], [2], [3]], [0.0, 1.0, 2.0, 3.0]
    >>> result = evaluate(LinearRegression(), X, y, groups=["a", "b", "c", "d"])
    >>> round(float(result.scores.loc["pearson_r", "score"]), 3)
    1.0
    """

    def __init__(
        self, run: Run, scoring: Scoring | None, task: str | None, pos_label: Hashable
    ) -> None:
        scorers, tasks = our_scorers(scoring), list(run.by_task)
        if task is None:
            task = _agreed_on(scorer.task for scorer in scorers.values())
        if pos_label is None:
            pos_label = _agreed_on(scorer.pos_label for scorer in scorers.values())
        self._run, self._scoring, self._pos_label = run, scoring, pos_label
        self._task = choose_task(task, tasks)
        self._outcomes = run.by_task[self._task].with_positive(pos_label)
        if not len(self._outcomes):
            raise ValueError("Every window touches an unknown stretch, so none can be scored.")
        # A scorer's own task and positive class hold for its metric.
        self._outcomes_of = {}
        for name, scorer in scorers.items():
            outcomes = run.by_task[choose_task(scorer.task or self._task, tasks)]
            positive = pos_label if scorer.pos_label is None else scorer.pos_label
            self._outcomes_of[name] = outcomes.with_positive(positive)
        if scoring is None:
            scoring = default_scoring(self._outcomes)
        self._metrics, self._standard_names = as_metrics(scoring), standard_names(scoring)
        for note in self._unbalanced_task_notes():
            warnings.warn(note, stacklevel=3)

        weights = jackknife_weights(len(run.subjects), run.n_resamples, run.seed)
        self._estimates = {}
        for name, metric in self._metrics.items():
            standard, outcomes = self._standard_names[name], self._rows_for(name)
            self._estimates[name] = estimate(
                metric, standard, outcomes, weights, run.shares_training
            )
        rows = [(found.score, found.low, found.high) for found in self._estimates.values()]
        index = pd.Index(self._estimates, name="metric")
        self.scores = pd.DataFrame(rows, index, ["score", "low", "high"])
        self.estimators = run.estimators

    @property
    def splits(self) -> list[Split]:
        """The training and test positions of each fold."""
        if self._run.splits is None:
            raise AttributeError(_SAVED_EARLIER)
        return list(self._run.splits)

    @property
    def method(self) -> str:
        """A paragraph for the Methods section of a paper."""
        if self._run.splits is None:
            return _SAVED_EARLIER
        return " ".join([*self._method_parts(), self._run.software])

    def _method_parts(self) -> list[str]:
        run, outcomes, names = self._run, self._outcomes, self._standard_names
        # Release 0.3 saved one text, without its notes.
        design = [run.design, *run.notes] if isinstance(run.design, str) else run.design
        metrics = [
            describe_metric(name, standard, self._rows_for(name), self._own_target(name))
            for name, standard in names.items()
        ]
        with_interval = [names[name] for name in self.scores.dropna().index]
        return [
            *design,
            describe_scores(metrics, outcomes, _count_tested(outcomes), run.level, self._task),
            describe_intervals(with_interval, len(run.subjects), run.n_resamples, self._is_doubled),
        ]

    @property
    def _is_doubled(self) -> bool:
        return any(found.is_doubled for found in self._estimates.values())

    def _task_of(self, metric: str) -> str:
        scorer = our_scorers(self._scoring).get(metric)
        return scorer.task if scorer and scorer.task else self._task

    def _own_target(self, metric: str) -> str:
        """Name the task and positive class of a metric whose scorer chose others."""
        own = describe_target(self._rows_for(metric), self._task_of(metric))
        return "" if own == describe_target(self._outcomes, self._task) else own

    def _unbalanced_task_notes(self) -> list[str]:
        """Say which scored tasks differ between people, in folds that were made for another."""
        balanced, notes = self._run.balanced_task, []
        if balanced is None:
            return []
        for task in dict.fromkeys(map(self._task_of, self._metrics)):
            rows = self._run.by_task[task]
            means = pd.Series(rows.truth).groupby(rows.origin["subject"]).mean()
            if task != balanced and means.nunique() > 1:
                notes.append(
                    f"The folds were balanced for {balanced!r}, so pooled scores of {task!r} may "
                    f"be too low, even below chance. Evaluate that alone, with task={task!r}."
                )
        return notes

    def rescore(self, scoring: Scoring | None = None, *, task: str | None = None) -> "Evaluation":
        """Score the same predictions by other metrics or for another task, without fitting.

        Parameters
        ----------
        scoring : str, callable, list or dict, optional
            As for :func:`evaluate`. By default, the same metrics.
        task : str, optional
            Another task of the Annotations that the model predicted.

        Returns
        -------
        Evaluation
            A new result.
        """
        scoring = self._scoring if scoring is None else scoring
        choose_level(self._run.level, scoring, self._run.level)
        return Evaluation(self._run, scoring, task or self._task, self._pos_label)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The out-of-fold predictions."""
        outcomes = self._outcomes
        order = ("repeat", "fold", "subject", "recording", "start", "end")
        columns = {key: outcomes.origin[key] for key in order if key in outcomes.origin}
        columns["subject"] = self._run.subjects[columns["subject"]]
        columns["y_true"], columns["y_pred"] = outcomes.labels()
        # Only a result that an earlier release saved has levelled scores.
        for name in ("probability", "decision", "levelled"):
            if (values := getattr(outcomes, name, None)) is not None:
                columns |= _score_columns(name, values, outcomes)
        row = outcomes.origin.get("recording", outcomes.origin["subject"])
        by_repeat_and_row = np.lexsort((row, columns["repeat"]))
        return pd.DataFrame(columns).iloc[by_repeat_and_row].reset_index(drop=True)

    @cached_property
    def folds(self) -> pd.DataFrame:
        """The scores of each fold."""
        n_folds = self._outcomes.origin["fold"].max() + 1
        scores = self._score_by("fold", n_folds, self._metrics)
        return pd.DataFrame(scores).rename_axis("fold")

    @cached_property
    def subjects(self) -> pd.DataFrame:
        """The scores of each subject."""
        index = pd.Index(self._run.subjects, name="subject")
        by_subject = self.predictions.groupby("subject", sort=False)
        n_rows = by_subject.size() // by_subject["repeat"].nunique()
        table = n_rows.to_frame("n").reindex(index, fill_value=0)
        metrics, constant = self._metrics, (by_subject["y_true"].nunique() == 1).all()
        if self._outcomes.classes is None:
            table[["y_true", "y_pred"]] = by_subject[["y_true", "y_pred"]].mean()
        elif constant:
            table["y_true"] = by_subject["y_true"].first()
            probabilities = list(self.predictions.filter(regex="^probability"))
            table = table.join(by_subject[probabilities].mean())
            metrics = as_metrics("accuracy")
        scores = pd.DataFrame(self._score_by("subject", len(index), metrics), index)
        return table.join(scores.dropna(axis=1, how="all"))

    @property
    def confusion_matrix(self) -> pd.DataFrame:
        """Counts of true classes (rows) by predicted classes, summed over any repeats."""
        outcomes, classes = self._outcomes, self._outcomes.classes
        if classes is None:
            raise AttributeError("A regressor has no confusion matrix.")
        counts = np.zeros((len(classes), len(classes)), dtype=np.int64)
        np.add.at(counts, (outcomes.truth, outcomes.predicted), 1)
        return pd.DataFrame(
            counts, pd.Index(classes, name="y_true"), pd.Index(classes, name="y_pred")
        )

    def _score_by(self, key: str, size: int, metrics: Mapping[str, Metric]) -> dict[str, Array]:
        rows = {name: self._rows_for(name) for name in metrics}
        return {k: score_each(metrics[k], rows[k], rows[k].origin[key], size) for k in metrics}

    def _rows_for(self, metric: str) -> Outcomes:
        return self._outcomes_of.get(metric, self._outcomes)

    def _heading(self, *, count_rows: bool = True) -> list[str]:
        run, outcomes = self._run, self._outcomes
        n_folds, n_repeats = (outcomes.origin[key].max() + 1 for key in ("fold", "repeat"))
        scored = f"{len(run.subjects):,} subjects"
        if run.level != "subject":
            how_many = f"{_count_tested(outcomes):,}" if count_rows else "the"
            scored = f"{how_many} {run.level}s of {scored}"
        parts = [scored[0].upper() + scored[1:], count(n_folds, "fold")]
        if n_repeats > 1:
            parts[-1] += f" in {n_repeats} repeats"
        if self._task != TARGET:
            parts.append(f"task {self._task!r}")
            if any(self._task_of(metric) != self._task for metric in self._metrics):
                parts[-1] += " unless a scorer names another"
        elif outcomes.classes is not None and len(outcomes.classes) == 2:
            parts.append(f"positive class {outcomes.classes.tolist()[outcomes.positive]!r}")
        lines = [", ".join(parts), *run.notes, *self._unbalanced_task_notes()]
        if getattr(outcomes, "levelled", None) is not None:
            lines.append(_LEVELLED_EARLIER)
        return lines

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        return self._heading(), _with_interval(self.scores, "score", "low", "high")


def _agreed_on(choices: Iterable[Choice]) -> Choice | None:
    """Return the one choice that all scorers make, if they make only one."""
    different = set(choices)
    return different.pop() if len(different) == 1 else None


def _score_columns(name: str, values: Array, outcomes: Outcomes) -> dict[str, Array]:
    """Return a column for each class, but of two classes only one."""
    if outcomes.classes is None:
        return {name: values}
    if len(outcomes.classes) != 2:
        return {f"{name}_{label}": values[:, i] for i, label in enumerate(outcomes.classes)}
    if name == "decision":
        return {name: values[:, outcomes.positive] - values[:, 1 - outcomes.positive]}
    return {name: values[:, outcomes.positive]}


def _count_tested(outcomes: Outcomes) -> int:
    """Count the people, recordings or windows that were tested, however often each was."""
    unit = "recording" if "recording" in outcomes.origin else "subject"
    rows = pd.DataFrame({key: outcomes.origin[key] for key in (unit, "repeat")})
    return int(rows.value_counts().groupby(unit).max().sum())


class Comparison(_Printable, Mapping[str, Evaluation]):
    """Several models on the same folds, as :func:`compare` returns them.

    ``comparison[name]`` is that model's :class:`Evaluation`. The constructor is not part of
    the public interface.

    Attributes
    ----------
    scores : DataFrame of shape (n_metrics * n_models, 6)
        Indexed by ``metric`` and ``model``: ``score``, ``low`` and ``high``, and the
        ``difference`` from the first model with ``difference_low`` and ``difference_high``.
        That interval is paired: the jackknife leaves each subject out of both scores at once.
    method : str
        A paragraph for a Methods section, as :class:`Evaluation` has, on all the models.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> from sklearn.linear_model import LinearRegression
    >>> from sktremor.evaluation import compare
    >>> models = {"mean": DummyRegressor(), "line": LinearRegression()}
    >>> result = compare(models, [[0], [1], [3], [4], [7]], [0, 1, 3, 4, 7], groups=range(5))
    >>> bool(result.scores.loc[("mean_absolute_error", "line"), "difference"] < 0)
    True
    """

    def __init__(self, evaluations: dict[str, Evaluation]) -> None:
        self._evaluations = evaluations
        baseline = next(iter(evaluations.values()))
        rows = {
            (metric, name): (
                *result.scores.loc[metric],
                result.scores.at[metric, "score"] - baseline.scores.at[metric, "score"],
                *_paired_interval(result, baseline, metric),
            )
            for metric in baseline._metrics
            if all(metric in result._metrics for result in evaluations.values())
            for name, result in evaluations.items()
        }
        self.scores = pd.DataFrame(
            list(rows.values()),
            pd.MultiIndex.from_tuples(list(rows), names=["metric", "model"]),
            ["score", "low", "high", "difference", "difference_low", "difference_high"],
        )

    @property
    def method(self) -> str:
        """A paragraph for the Methods section of a paper."""
        baseline, run = next(iter(self)), next(iter(self.values()))._run
        if isinstance(run.design, str):  # an earlier release saved it
            return merge_sentences({name: result.method for name, result in self.items()})
        by_part = zip(*(result._method_parts() for result in self.values()), strict=True)
        sentences = [f"We evaluated {count(len(self), 'model')} on the same folds."]
        sentences += [merge_sentences(dict(zip(self, texts, strict=True))) for texts in by_part]
        if len(self) > 1 and self.scores["difference_low"].notna().any():
            is_doubled = any(result._is_doubled for result in self.values())
            sentences.append(describe_differences(baseline, is_doubled))
        return " ".join([*sentences, run.software])

    def __getitem__(self, name: str) -> Evaluation:
        return self._evaluations[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._evaluations)

    def __len__(self) -> int:
        return len(self._evaluations)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        name, baseline = next(iter(self.items()))
        change = _with_interval(self.scores, "difference", "difference_low", "difference_high", "+")
        change = change.rename(columns={"difference": f"minus {name}", "95% interval": "paired"})
        change.loc[change.index.get_level_values("model") == name] = ""
        table = _with_interval(self.scores, "score", "low", "high").join(change)
        same_rows = len({len(result._outcomes) for result in self.values()}) == 1
        notes = {key: result._heading()[1:] for key, result in self.items()}
        shared = [note for note in notes[name] if all(note in other for other in notes.values())]
        single = [f"{key}: {note}" for key in notes for note in notes[key] if note not in shared]
        return [baseline._heading(count_rows=same_rows)[0], *shared, *single], table


def _paired_interval(result: Evaluation, baseline: Evaluation, metric: str) -> tuple[float, float]:
    first, second = result._rows_for(metric), baseline._rows_for(metric)
    same_model = all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("predicted", "probability", "decision")
    )
    if same_model and not np.isnan(result._estimates[metric].low):
        return 0.0, 0.0
    return estimate_difference(result._estimates[metric], baseline._estimates[metric])


def _with_interval(
    scores: pd.DataFrame, value: str, low: str, high: str, sign: str = ""
) -> pd.DataFrame:
    text = scores[[value, low, high]].map(f"{{:{sign}.3f}}".format)
    if scores[low].isna().all():
        return text[[value]]
    return text[[value]].assign(**{"95% interval": "[" + text[low] + ", " + text[high] + "]"})
