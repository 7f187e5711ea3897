"""Figures of a model's results: out-of-fold classes and scores, and a network's loss."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.calibration import CalibrationDisplay, calibration_curve
from sklearn.metrics import ConfusionMatrixDisplay, RocCurveDisplay, auc, roc_curve

from .._utils.aliases import Estimator, Floats
from .._utils.checks import check_choice, check_positive
from ..evaluation import Comparison, Evaluation
from ..models import flatten_steps
from ._axes import BLUE, GREY, LINE_COLOURS, VERMILION, get_axes, spread_sideways

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SQUARE = (4.8, 4.6)
# The rates of false positives at which the curves of several classes are averaged.
_COMMON_RATES = np.linspace(0, 1, 1001)


class _Curve(NamedTuple):
    false_positives: Floats
    true_positives: Floats


def plot_roc(result: Evaluation | Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw ROC curves of out-of-fold predictions.

    With two classes, there is the curve of all subjects together, and that of each subject
    who has both. With more, each class has a curve against the rest. In a comparison each
    model has one, which for several classes is the mean of theirs.

    Parameters
    ----------
    result : Evaluation or Comparison
        From :func:`~sktremor.evaluation.evaluate` or :func:`~sktremor.evaluation.compare`.
        With a repeated splitter, each repeat has a pooled curve, and a subject's curve joins
        all repeats.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sktremor.evaluation import evaluate
    >>> from sktremor.plotting import plot_roc
    >>> X, y = make_classification(100, random_state=0)
    >>> plot_roc(evaluate(GaussianNB(), X, y, groups=[0, 1, 2, 3] * 25)).get_ylabel()
    'Sensitivity'
    """
    for name, evaluation in _by_model(result).items():
        if evaluation._outcomes.ranking() is None:
            raise ValueError(
                "A ROC curve needs two classes or more, and probabilities or decision values; "
                f"{name or 'this model'} lacks them."
            )
    ax = get_axes(ax, _SQUARE)
    _draw_diagonal(ax)
    title = ""
    if isinstance(result, Comparison):
        _draw_each_model(ax, result)
        if any(len(_classes_to_draw(evaluation)) > 1 for evaluation in result.values()):
            title = "Mean of each class against the rest"
    elif len(_classes_to_draw(result)) > 1:
        _draw_each_class(ax, result)
        title = f"Mean AUC {_score_text(result, 'roc_auc')}"
    else:
        _draw_each_subject(ax, result)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="1 − specificity", ylabel="Sensitivity", aspect=1)
    ax.legend(loc="lower right", fontsize="small", title=title, title_fontsize="small")
    return ax


def plot_confusion_matrix(
    result: Evaluation, *, normalize: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw how often each class was taken for each other, out of fold.

    Parameters
    ----------
    result : Evaluation
        From :func:`~sktremor.evaluation.evaluate`, for a classifier. Counts are summed over
        the repeats of a repeated splitter.
    normalize : {"true", "pred", "all"}, optional
        Show shares of each true class, of each predicted class, or of all, in place of counts.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sktremor.evaluation import evaluate
    >>> from sktremor.plotting import plot_confusion_matrix
    >>> X, y = make_classification(100, random_state=0)
    >>> plot_confusion_matrix(evaluate(GaussianNB(), X, y, [0, 1, 2, 3] * 25)).get_ylabel()
    'True class'
    """
    check_choice("normalize", normalize, (None, "true", "pred", "all"))
    if _check_result(result)._outcomes.classes is None:
        raise ValueError("A regressor has no confusion matrix. Use plot_predicted_against_rated.")
    table = result.confusion_matrix
    cells = table.to_numpy()
    values_format = "d"
    if normalize is not None:
        values_format = ".0%"
        totals = cells.sum(axis={"true": 1, "pred": 0, "all": None}[normalize], keepdims=True)
        cells = cells / np.maximum(totals, 1)
    ax = get_axes(ax, _SQUARE)
    ConfusionMatrixDisplay(cells, display_labels=table.index.tolist()).plot(
        ax=ax,
        cmap="Blues",
        colorbar=False,
        values_format=values_format,
        im_kw={"vmin": 0},
    )
    ax.set(xlabel="Predicted class", ylabel="True class")
    return ax


def plot_calibration(
    result: Evaluation | Comparison, *, n_bins: int = 5, ax: Axes | None = None
) -> Axes:
    """Draw how often a class was true against the probability that it was given, out of fold.

    On the diagonal, probabilities can be taken at their word. With several classes, each has
    a curve. In a comparison each model has one, which pools the probabilities of all classes
    if there are several.

    Parameters
    ----------
    result : Evaluation or Comparison
        From :func:`~sktremor.evaluation.evaluate` or :func:`~sktremor.evaluation.compare`, for
        models that have ``predict_proba``.
    n_bins : int, default=5
        The points on each curve, each of which stands for equally many predictions.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sktremor.evaluation import evaluate
    >>> from sktremor.plotting import plot_calibration
    >>> X, y = make_classification(100, random_state=0)
    >>> plot_calibration(evaluate(GaussianNB(), X, y, [0, 1, 2, 3] * 25)).get_xlabel()
    'Predicted probability'
    """
    check_positive("n_bins", n_bins, integer=True)
    by_curve = list(_calibration_data(result))
    ax = get_axes(ax, _SQUARE)
    _draw_diagonal(ax)
    for (label, truth, probability), colour in zip(by_curve, cycle(LINE_COLOURS)):
        observed, predicted = calibration_curve(
            truth, probability.clip(0, 1), pos_label=True, n_bins=n_bins, strategy="quantile"
        )
        display = CalibrationDisplay(observed, predicted, probability)
        display.plot(ax=ax, name=label, ref_line=False, color=colour, marker="o", clip_on=False)
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect=1)
    ax.set(xlabel="Predicted probability", ylabel="Share that was of the class")
    ax.legend(loc="best", fontsize="small")
    return ax


def plot_predicted_against_rated(result: Evaluation, *, ax: Axes | None = None) -> Axes:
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
    correlation = _score_text(_check_result(result), "pearson_r")
    error = _score_text(result, "mean_absolute_error")
    rated, predicted = result._outcomes.numbers()
    graded = not (rated % 1).any()
    points = np.column_stack([rated, predicted])
    whole = ~(points % 1).any(axis=0)
    points[:, whole] = spread_sideways(points[:, whole].ravel(), 0.12).reshape(len(points), -1)
    ax = get_axes(ax, (4.6, 4.4))
    ax.scatter(points[:, 0], points[:, 1], s=18, color=BLUE, alpha=0.6, linewidth=0)
    ends = [points.min(), points.max()]
    ax.plot(ends, ends, color=GREY, linestyle=":", linewidth=1)
    ax.text(0.03, 0.97, f"r {correlation}\nMAE {error}", transform=ax.transAxes, va="top")
    ax.set(xlabel="Rated", ylabel="Predicted", aspect=1)
    ax.locator_params(integer=graded)
    if (outcomes := result._outcomes).classes is not None and outcomes.grades is not None:
        ax.set_xticks(outcomes.grades, outcomes.classes)
        ax.set_yticks(outcomes.grades, outcomes.classes)
    return ax


def plot_loss(fitted: Estimator, *, ax: Axes | None = None) -> Axes:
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


def _check_result(result: object) -> Evaluation:
    """Return ``result``, if it is one model's."""
    if not isinstance(result, Evaluation):
        raise TypeError("Pass the result of evaluate, or one model's from compare: result[name].")
    return result


def _score_text(result: Evaluation, metric: str) -> str:
    """Return a score and its interval as text."""
    scores = result.scores if metric in result.scores.index else result.rescore(metric).scores
    score, low, high = scores.loc[metric, ["score", "low", "high"]]
    return f"{score:.2f}" if np.isnan(low) else f"{score:.2f} [{low:.2f}, {high:.2f}]"


def _by_model(result: Evaluation | Comparison) -> dict[str, Evaluation]:
    """Return each model's evaluation by name; a single one has an empty name."""
    return dict(result) if isinstance(result, Comparison) else {"": _check_result(result)}


def _classes_to_draw(result: Evaluation) -> dict[int, str]:
    """Return the names of all classes by position, or of two classes just the positive one."""
    outcomes = result._outcomes
    names = dict(enumerate(map(str, np.asarray(outcomes.classes))))
    if len(names) > 2:
        return names
    is_yes_or_no = result._task != "target" and set(names.values()) == {"0", "1"}
    if is_yes_or_no and outcomes.positive:
        return {outcomes.positive: result._task}
    return {outcomes.positive: names[outcomes.positive]}


def _curves(result: Evaluation, position: int, by: str) -> list[_Curve]:
    """Return a class's ROC curve for each subject or repeat with both positives and negatives."""
    outcomes = result._outcomes
    truth, score = outcomes.truth == position, np.asarray(outcomes.ranking())[:, position]
    curves = []
    for key in np.unique(outcomes.origin[by]):
        rows = outcomes.origin[by] == key
        if 0 < truth[rows].mean() < 1:
            false_positives, true_positives, _ = roc_curve(truth[rows], score[rows])
            curves.append(_Curve(false_positives, true_positives))
    return curves


def _mean_curve(by_class: list[list[_Curve]]) -> _Curve:
    heights = [np.interp(_COMMON_RATES, *curve) for curves in by_class for curve in curves]
    return _Curve(np.append(0, _COMMON_RATES), np.append(0, np.mean(heights, axis=0)))


def _draw_each_model(ax: Axes, comparison: Comparison) -> None:
    for (name, result), colour in zip(comparison.items(), cycle(LINE_COLOURS)):
        by_class = [_curves(result, position, "repeat") for position in _classes_to_draw(result)]
        curves = by_class[0] if len(by_class) == 1 else [_mean_curve(by_class)]
        _draw_curves(ax, curves, f"{name}, AUC {_score_text(result, 'roc_auc')}", colour)


def _draw_each_class(ax: Axes, result: Evaluation) -> None:
    for (position, name), colour in zip(_classes_to_draw(result).items(), cycle(LINE_COLOURS)):
        if curves := _curves(result, position, "repeat"):
            area = np.mean([auc(*curve) for curve in curves])
            _draw_curves(ax, curves, f"{name} against the rest, AUC {area:.2f}", colour)


def _draw_each_subject(ax: Axes, result: Evaluation) -> None:
    """Draw the curve of each subject who has both classes, and over them that of everyone."""
    (positive,) = _classes_to_draw(result)
    subjects = _curves(result, positive, "subject")
    for index, curve in enumerate(subjects):
        label = None if index else f"{len(subjects)} subjects with both classes"
        ax.plot(*curve, color=GREY, alpha=0.5, linewidth=0.8, clip_on=False, label=label)
    label = f"pooled, AUC {_score_text(result, 'roc_auc')}"
    _draw_curves(ax, _curves(result, positive, "repeat"), label, BLUE)


def _draw_diagonal(ax: Axes) -> None:
    ax.plot([0, 1], [0, 1], color=GREY, linestyle=":", linewidth=1)


def _draw_curves(ax: Axes, curves: list[_Curve], label: str, colour: str) -> None:
    for index, curve in enumerate(curves):
        display = RocCurveDisplay(fpr=curve.false_positives, tpr=curve.true_positives)
        # Styled afterwards, because the display's own arguments differ between versions.
        line = display.plot(ax=ax, name=label).line_
        line.set(color=colour, linewidth=2, clip_on=False, label="_repeat" if index else label)


def _calibration_data(
    result: Evaluation | Comparison,
) -> Iterator[tuple[str, NDArray[np.bool_], Floats]]:
    """Yield each calibration curve's label, what was true, and the probabilities given."""
    for name, evaluation in _by_model(result).items():
        outcomes = evaluation._outcomes
        if outcomes.probability is None:
            raise ValueError(
                f"Calibration needs probabilities, and {name or 'this model'} has no "
                "predict_proba. Wrap a classifier in CalibratedClassifierCV."
            )
        classes = _classes_to_draw(evaluation)
        if isinstance(result, Comparison):
            truth = outcomes.truth[:, None] == list(classes)
            yield str(name), truth.ravel(), outcomes.probability[:, list(classes)].ravel()
        else:
            for position, label in classes.items():
                yield label, outcomes.truth == position, outcomes.probability[:, position]
