"""Figures of predicted scores and of training."""

from typing import Any

import numpy as np

from ..evaluation import Evaluation
from ..models import flatten_steps
from ._axes import BLUE, GREY, VERMILION, get_axes, spread_sideways


def plot_predicted_against_rated(result: Evaluation, *, ax: Any = None) -> Any:
    """Draw out-of-fold scores against the ratings, with the line on which they would agree.

    Parameters
    ----------
    result : Evaluation
        From :func:`~sktremor.evaluation.evaluate`, for a regressor or for grades, which may be
        ordered categories. Whole numbers are spread a little, so that equal points show.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sktremor.evaluation import evaluate
    >>> from sktremor.plotting import plot_predicted_against_rated
    >>> result = evaluate(Ridge(), [[0], [1], [2], [3]], [0, 1, 2, 4], groups=list("abcd"))
    >>> plot_predicted_against_rated(result).get_xlabel()
    'Rated'
    """
    correlation = with_interval(check_result(result), "pearson_r")
    error = with_interval(result, "mean_absolute_error")
    rated, predicted = result._outcomes.numbers()
    graded = not (rated % 1).any()
    points = np.column_stack([rated, predicted])
    whole = ~(points % 1).any(axis=0)
    points[:, whole] = spread_sideways(points[:, whole].ravel(), 0.12).reshape(len(points), -1)
    ax = get_axes(ax, (4.6, 4.4))
    ax.scatter(*points.T, s=18, color=BLUE, alpha=0.6, linewidth=0)
    ends = [points.min(), points.max()]
    ax.plot(ends, ends, color=GREY, linestyle=":", linewidth=1)
    ax.text(0.03, 0.97, f"r {correlation}\nMAE {error}", transform=ax.transAxes, va="top")
    ax.set(xlabel="Rated", ylabel="Predicted", aspect=1)
    ax.locator_params(integer=graded)
    if (outcomes := result._outcomes).classes is not None and outcomes.grades is not None:
        ax.set_xticks(outcomes.grades, outcomes.classes)
        ax.set_yticks(outcomes.grades, outcomes.classes)
    return ax


def plot_loss(fitted: Any, *, ax: Any = None) -> Any:
    """Draw a network's training and validation loss by epoch.

    Parameters
    ----------
    fitted : estimator
        A fitted network, or a pipeline or search that ends in one.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import rey_diaz2024
    >>> from sktremor.plotting import plot_loss
    >>> cohort = make_cohort(3, duration=10, random_state=0)
    >>> model = rey_diaz2024().set_params(skorchspectralcnn__max_epochs=2)
    >>> plot_loss(model.fit(cohort.data, cohort.target)).get_xlabel()
    'Epoch'
    """
    network = flatten_steps(fitted)[-1]
    while not hasattr(network, "history_"):
        inner = getattr(network, "detector_", getattr(network, "estimator_", None))
        if inner is None:
            raise ValueError(
                f"This {type(network).__name__} has no history_. Pass a fitted network."
            )
        network = flatten_steps(inner)[-1]
    history, ax = network.history_, get_axes(ax, (6, 3.6))
    ax.plot(history["epoch"], history["train_loss"], ".-", color=BLUE, label="training")
    if history["valid_loss"].notna().any():
        ax.plot(history["epoch"], history["valid_loss"], ".-", color=VERMILION, label="validation")
        if getattr(network, "best_epoch_", None) is not None:
            ax.axvline(network.best_epoch_, color=GREY, linestyle=":", label="epoch kept")
    ax.set(xlabel="Epoch", ylabel="Loss")
    ax.locator_params(axis="x", integer=True)
    ax.legend(fontsize="small")
    return ax


def check_result(result: Any) -> Evaluation:
    """Return ``result``, if it is one model's."""
    if not isinstance(result, Evaluation):
        raise TypeError("Pass the result of evaluate, or one model's from compare: result[name].")
    return result


def with_interval(result: Evaluation, metric: str) -> str:
    """Return a score and its interval as text."""
    scores = result.scores if metric in result.scores.index else result.rescore(metric).scores
    score, low, high = scores.loc[metric, ["score", "low", "high"]]
    return f"{score:.2f}" if np.isnan(low) else f"{score:.2f} [{low:.2f}, {high:.2f}]"
