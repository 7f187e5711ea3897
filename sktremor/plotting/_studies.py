"""Figures of the studies: agreement, treatment, reliability, transfer, bands and importance."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._repair.frames import to_pandas
from .._utils.aliases import Floats
from .._utils.checks import check_choice, check_positive
from ..evaluation import (
    compare_conditions,
    limits_of_agreement,
    means_by_session,
    pair_with_ratings,
)
from ._axes import BLUE, GREY, LINE_COLOURS, VERMILION, get_axes, spread_sideways

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.projections import PolarAxes


def plot_amplitude_by_score(
    amplitude: ArrayLike, rated: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """Draw the measured amplitudes at each clinical score, as boxes and points.

    Parameters
    ----------
    amplitude : array-like of shape (n_recordings,)
        In dB. NaN, where no tremor was found, is counted under the axis.
    rated : array-like of shape (n_recordings,)
        The clinical scores.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sktremor.plotting import plot_amplitude_by_score
    >>> plot_amplitude_by_score([100, 104, 112, 118], [1, 1, 2, 2]).get_ylabel()
    'Amplitude (dB re 1 µm/s²)'
    """
    by_score = pair_with_ratings(amplitude, rated).groupby("rated")["measured"]
    ax, ticks = get_axes(ax, (6, 3.8)), []
    for position, (score, values) in enumerate(by_score):
        found, missing = values.dropna().to_numpy(), values.isna().sum()
        ticks.append(f"{score:g}\nn = {len(found)}")
        if missing:
            ticks[-1] += f"\n{missing} missing"
        if len(found):
            _draw_box(ax, found, position, 0.5)
            sideways = spread_sideways(np.full(len(found), position), 0.15)
            ax.scatter(sideways, found, s=18, color=BLUE, alpha=0.6, linewidth=0)
    ax.set_xticks(range(len(ticks)), ticks)
    ax.set(
        xlim=(-0.5, len(ticks) - 0.5), xlabel="Clinical score", ylabel="Amplitude (dB re 1 µm/s²)"
    )
    return ax


def plot_treatment(
    values: pd.DataFrame | ArrayLike,
    condition: ArrayLike,
    groups: ArrayLike,
    *,
    before: Hashable = "off",
    after: Hashable = "on",
    measure: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a line for each person from before to after treatment, between boxes of everyone.

    The points are those that :func:`~sktremor.evaluation.treatment_study` tests, so people
    whose tremor vanished stay in. The title has its mean change and 95% interval.

    Parameters
    ----------
    values, condition, groups, before, after : object
        As for :func:`~sktremor.evaluation.treatment_study`.
    measure : str, optional
        The column of ``values`` to draw. By default, the first.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    References
    ----------
    Hssayeni et al. 2019, Sensors 19, 4215, figure 4.

    Examples
    --------
    >>> from sktremor.plotting import plot_treatment
    >>> level = [118, 110, 112, 107, 121, 110]
    >>> plot_treatment(level, ["off", "on"] * 3, groups=[1, 1, 2, 2, 3, 3]).get_title()
    'Mean change -8.0 [-15.5, -0.5]'
    """
    study, by_measure = compare_conditions(values, condition, groups, before, after)
    name = study.index[0] if measure is None else measure
    check_choice("measure", name, list(by_measure))
    pairs = by_measure[name].to_numpy()
    if not len(pairs):
        raise ValueError(f"Nobody has a value of {name!r} in both conditions. Try level_db.")
    ax = get_axes(ax, (4.6, 4.2))
    _draw_box(ax, pairs[:, 0], -0.25, 0.2)
    _draw_box(ax, pairs[:, 1], 1.25, 0.2)
    change = pairs[:, 1] - pairs[:, 0]
    shifts = spread_sideways(np.zeros(len(pairs)), 0.05)
    for word, colour, chosen in (
        ("fell", BLUE, change < 0),
        ("rose", VERMILION, change > 0),
        ("unchanged", GREY, change == 0),
    ):
        sides = [shifts[chosen], shifts[chosen] + 1]
        lines = ax.plot(sides, pairs[chosen].T, ".-", color=colour, alpha=0.7, linewidth=1)
        if lines:
            lines[0].set_label(f"{len(lines)} {word}")
    title = _change_text(*study.loc[name, ["change", "low", "high"]])
    ax.set_xticks([0, 1], [str(before), str(after)])
    ax.set(xlim=(-0.5, 1.5), title=title, ylabel=name if isinstance(name, str) else "Value")
    _legend_below(ax)
    return ax


def plot_bland_altman(
    values: pd.DataFrame | ArrayLike,
    session: ArrayLike,
    groups: ArrayLike,
    *,
    sessions: Sequence[Hashable] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each person's difference between two sessions against their mean of the two.

    Lines mark the bias and the 95% limits of agreement. A spread that widens to the right
    means that the error grows with the measure, and that its logarithm would serve better.

    Parameters
    ----------
    values : array-like of shape (n_recordings,)
        One measure, such as ``level_db``.
    session, groups, sessions : object
        As for :func:`~sktremor.evaluation.reliability_study`, with two sessions.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sktremor.plotting import plot_bland_altman
    >>> level = [101, 103, 110, 109, 118, 121]
    >>> plot_bland_altman(level, ["May", "Nov"] * 3, list("aabbcc")).get_ylabel()
    'Difference, Nov − May'
    """
    by_measure = means_by_session(values, session, groups, sessions)
    if len(by_measure) != 1:
        raise ValueError("Pass one measure, such as values['level_db'].")
    ((name, everyone),) = by_measure.items()
    means = everyone.dropna()
    if means.shape[1] != 2 or len(means) < 2:
        raise ValueError(
            "A Bland–Altman plot needs two people or more with values in just two sessions. "
            f"Choose two of {means.columns.tolist()} with sessions=."
        )
    first, second = means.columns
    ax = get_axes(ax, (6, 3.8))
    ax.scatter(means.mean(axis=1), means[second] - means[first], s=22, color=BLUE, linewidth=0)
    ax.axhline(0, color=GREY, linestyle=":", linewidth=1)
    for key, height in limits_of_agreement(means.to_numpy()).items():
        word, linestyle = ("bias", "-") if key == "bias" else ("limit", "--")
        ax.axhline(height, color=VERMILION, linewidth=1, linestyle=linestyle)
        label = f"{word} {height:+.3g}"
        ax.text(1.01, height, label, transform=ax.get_yaxis_transform(), va="center", size="small")
    measure = f"{name}, mean" if isinstance(name, str) and name else "Mean"
    ax.set(xlabel=f"{measure} of the two sessions", ylabel=f"Difference, {second} − {first}")
    ax.margins(y=0.1)
    return ax


def plot_heat_map(
    study: pd.DataFrame, *, metric: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the scores of a transfer study or a band study as a heat map.

    Parameters
    ----------
    study : DataFrame
        From :func:`~sktremor.evaluation.transfer_study` or
        :func:`~sktremor.evaluation.band_study`.
    metric : str, optional
        The metric to draw. By default, the first.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes. Each cell shows its score and interval.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.evaluation import transfer_study
    >>> from sktremor.plotting import plot_heat_map
    >>> cohort = make_cohort(6, duration=10, locations=["wrist", "ankle"], random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(), GaussianNB())
    >>> plot_heat_map(transfer_study(model, cohort.data, cohort.target, cohort.groups)).get_xlabel()
    'Tested at'
    """
    if not isinstance(study, pd.DataFrame) or study.index.nlevels != 3:
        raise TypeError("Pass the table that transfer_study or band_study returns.")
    metric = study.index[0][0] if metric is None else metric
    check_choice("metric", metric, list(study.index.unique(0)))
    cells = study.xs(metric)
    rows, columns = cells.index.unique(0), cells.index.unique(1)
    scores = cells["score"].unstack().loc[rows, columns]
    ax = get_axes(ax, (2.6 + 1.1 * len(columns), 1.2 + 0.7 * len(rows)))
    image = ax.imshow(scores, cmap="Blues", aspect="auto")
    lowest, highest = image.get_clim()
    dark_above = lowest + 0.6 * (highest - lowest)
    for (row, column), (score, low, high) in cells[["score", "low", "high"]].iterrows():
        text = f"{score:.2f}"
        if not np.isnan(low):
            text += f"\n[{low:.2f}, {high:.2f}]"
        ax.text(
            columns.get_loc(column),
            rows.get_loc(row),
            text,
            color="white" if score > dark_above else "black",
            fontsize="small",
            ha="center",
            va="center",
        )
    ax.set_xticks(range(len(columns)), columns)
    ax.set_yticks(range(len(rows)), rows)
    ax.set_ylabel(rows.name.replace("_", " ").capitalize())
    ax.set_xlabel(columns.name.replace("_", " ").capitalize())
    ax.figure.colorbar(image, ax=ax, label=metric.replace("_", " "))
    return ax


def plot_importance(
    study: pd.DataFrame, *, by: str | None = "sensor", n_features: int = 16, ax: Axes | None = None
) -> Axes:
    """Draw a radar with a spoke for each feature, and an outline for each sensor or axis.

    Parameters
    ----------
    study : DataFrame
        From :func:`~sktremor.evaluation.importance_study`, or some of its rows.
    by : {"sensor", "axis", None}, default="sensor"
        What gets an outline of its own. Importance is summed over the rest.
    n_features : int, default=16
        The number of spokes, which go to the most important features.
    ax : matplotlib Axes, optional
        Polar axes to draw on. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktremor.evaluation import importance_study
    >>> from sktremor.plotting import plot_importance
    >>> gains = pd.Series({"acc_x_power": 3.0, "acc_x_entropy": 1.0, "gyro_x_range": 2.0})
    >>> len(plot_importance(importance_study(gains)).lines)
    2
    """
    check_choice("by", by, ("sensor", "axis", None))
    check_positive("n_features", n_features, integer=True)
    if ax is not None and ax.name != "polar":
        raise ValueError(
            "A radar needs polar axes, such as figure.add_subplot(projection='polar')."
        )
    study = to_pandas(study)
    totals = study.groupby("feature", sort=False)["importance"].sum()
    spokes = totals.index[totals.index.isin(totals.nlargest(n_features).index)]
    angles = np.linspace(0, 2 * np.pi, len(spokes) + 1)
    ax = cast("PolarAxes", get_axes(ax, (7.5, 5.6), "polar"))
    parts = study.groupby(by) if by else [("all", study)]
    unnamed = "whole sensor" if by == "axis" else "other"
    for index, (name, rows) in enumerate(parts):
        radii = rows.groupby("feature")["importance"].sum().reindex(spokes, fill_value=0).to_numpy()
        outline, colour = np.append(radii, radii[0]), LINE_COLOURS[index % len(LINE_COLOURS)]
        ax.plot(angles, outline, ".-", color=colour, label=name or unnamed)
        ax.fill(angles, outline, color=colour, alpha=0.15)
    ax.set_xticks(angles[:-1], spokes, fontsize="small")
    for angle, text in zip(angles, ax.get_xticklabels(), strict=False):
        text.set_horizontalalignment(_away_from_centre(angle))
    ax.set_rmin(0)
    ax.set_rorigin(-0.2 * ax.get_rmax())  # or the weak features would all meet in one point
    ax.tick_params(axis="y", labelsize="x-small", labelcolor=GREY)
    ax.set_rlabel_position(180 / len(spokes))
    _legend_below(ax)
    return ax


def _change_text(mean: float, low: float, high: float) -> str:
    """Word a mean change, rounded as far as leaves its interval's width three digits."""
    if np.isnan(low) or low == high:
        return f"Mean change {mean:+.3g}"
    decimals = max(0, 2 - int(np.floor(np.log10(high - low))))
    return f"Mean change {mean:+.{decimals}f} [{low:+.{decimals}f}, {high:+.{decimals}f}]"


def _away_from_centre(angle: float) -> Literal["left", "right", "center"]:
    """Return the alignment that keeps a spoke's label outside the radar."""
    side = np.cos(angle)
    if abs(side) <= 0.1:
        return "center"
    return "left" if side > 0 else "right"


def _draw_box(ax: Axes, values: Floats, position: float, width: float) -> None:
    median = {"color": GREY, "linewidth": 2}
    ax.boxplot(values, positions=[position], widths=width, showfliers=False, medianprops=median)


def _legend_below(ax: Axes) -> None:
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, frameon=False, fontsize="small"
    )
