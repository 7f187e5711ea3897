"""What ``evaluate`` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..metrics import (
    Metric,
    as_metrics,
    choose_level,
    default_scoring,
    draw_subjects,
    estimate,
    own_scorers,
    score_each,
)
from ..predictions import Array, Outcomes, choose_task
from ._printing import Printable, with_interval

LEVELLED_NOTE = "The folds{} were put on one level for any AUC, correlation or kappa."


@dataclass(frozen=True)
class Run:
    """The raw results of a cross-validation, before any metric."""

    by_task: dict[str, Outcomes]
    subjects: Array  # those tested; ``origin["subject"]`` holds positions in it
    level: str
    n_resamples: int
    seed: int
    notes: tuple[str, ...] = ()
    estimators: list[Any] | None = None
    learnt: bool = True  # False for a model that was frozen


class Evaluation(Printable):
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
        ``probability_<class>`` and ``decision_<class>``. Where the folds had to be put on
        one level, ``levelled`` holds what the AUC or the correlation was computed from.
    subjects : DataFrame of shape (n_subjects, n_columns)
        Each subject's number of rows, label or mean score, and metrics. A metric that
        needs both classes is NaN for a subject with one, and absent if all have one.
    folds : DataFrame of shape (n_folds, n_metrics)
        Each fold's scores, as :func:`~sklearn.model_selection.cross_validate` gives them.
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

    def __init__(self, run: Run, scoring: Any, task: str | None, pos_label: Any) -> None:
        scorers = own_scorers(scoring)
        if task is None and len(tasks := {own.task for own in scorers.values()}) == 1:
            (task,) = tasks
        if pos_label is None and len(labels := {own.pos_label for own in scorers.values()}) == 1:
            (pos_label,) = labels
        self._run, self._scoring, self._pos_label = run, scoring, pos_label
        self._task = choose_task(task, list(run.by_task))
        self._outcomes = run.by_task[self._task].with_positive(pos_label)
        if not len(self._outcomes):
            raise ValueError("Every window touches an unknown stretch, so none can be scored.")
        # A scorer's own task and positive class hold for its metric.
        self._outcomes_of = {
            name: run.by_task[choose_task(own.task or self._task, list(run.by_task))].with_positive(
                pos_label if own.pos_label is None else own.pos_label
            )
            for name, own in scorers.items()
        }
        self._metrics = as_metrics(default_scoring(self._outcomes) if scoring is None else scoring)
        draws = draw_subjects(len(run.subjects), run.n_resamples, run.seed)
        self._estimates = {
            name: estimate(metric, self._rows_for(name), draws, run.learnt)
            for name, metric in self._metrics.items()
        }
        rows = {name: (own.score, own.low, own.high) for name, own in self._estimates.items()}
        self.scores = pd.DataFrame(
            list(rows.values()), pd.Index(rows, name="metric"), ["score", "low", "high"]
        )
        self.estimators = run.estimators

    def rescore(self, scoring: Any = None, *, task: str | None = None) -> "Evaluation":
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
        if outcomes.classes is None and outcomes.levelled is not None:
            columns["levelled"] = outcomes.levelled
        for name in ("probability", "decision", "levelled"):
            if (values := getattr(outcomes, name)) is None or outcomes.classes is None:
                continue
            if len(outcomes.classes) == 2:
                other = values[:, 1 - outcomes.positive] if name == "decision" else 0
                columns[name] = values[:, outcomes.positive] - other
            else:
                columns |= {f"{name}_{own}": values[:, i] for i, own in enumerate(outcomes.classes)}
        row = outcomes.origin.get("recording", outcomes.origin["subject"])
        return (
            pd.DataFrame(columns).iloc[np.lexsort((row, columns["repeat"]))].reset_index(drop=True)
        )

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
        own = self.predictions.groupby("subject", sort=False)
        table = (own.size() // own["repeat"].nunique()).to_frame("n").reindex(index, fill_value=0)
        metrics, constant = self._metrics, (own["y_true"].nunique() == 1).all()
        if self._outcomes.classes is None:
            table[["y_true", "y_pred"]] = own[["y_true", "y_pred"]].mean()
        elif constant:
            table["y_true"] = own["y_true"].first()
            table = table.join(own[list(self.predictions.filter(regex="^probability"))].mean())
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
        scores = {}
        for name, metric in metrics.items():
            rows = replace(self._rows_for(name), levelled=None)
            scores[name] = score_each(metric, rows, rows.origin[key], size)
        return scores

    def _rows_for(self, metric: str) -> Outcomes:
        return self._outcomes_of.get(metric, self._outcomes)

    def _heading(self, *, count_rows: bool = True) -> list[str]:
        run, outcomes = self._run, self._outcomes
        n_folds, n_repeats = (outcomes.origin[key].max() + 1 for key in ("fold", "repeat"))
        scored = f"{len(run.subjects):,} subjects"
        if run.level != "subject":
            count = f"{_count_tested(outcomes):,} " if count_rows else "the "
            scored = f"{count}{run.level}s of {scored}"
        parts = [scored[0].upper() + scored[1:], f"{n_folds} fold{'s' * int(n_folds > 1)}"]
        parts[1] += f" in {n_repeats} repeats" if n_repeats > 1 else ""
        if self._task != "target":
            tasks = {own.task for own in own_scorers(self._scoring).values()} - {None, self._task}
            parts.append(f"task {self._task!r}" + " unless a scorer names another" * bool(tasks))
        elif outcomes.classes is not None and len(outcomes.classes) == 2:
            parts.append(f"positive class {outcomes.classes.tolist()[outcomes.positive]!r}")
        return [", ".join(parts), *run.notes]

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        notes = [LEVELLED_NOTE.format("")] if self._outcomes.levelled is not None else []
        return self._heading() + notes, with_interval(self.scores, "score", "low", "high")


def _count_tested(outcomes: Outcomes) -> int:
    """Count the recordings or windows that were tested, however often each was."""
    rows = pd.DataFrame({key: outcomes.origin[key] for key in ("recording", "repeat")})
    return int(rows.value_counts().groupby("recording").max().sum())
