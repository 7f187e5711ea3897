"""The figure of one diagnosis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._utils.checks import abridge
from ._axes import BLUE, GREY, VERMILION, get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = {"recording", "label", "against", "task", "limb", "family", "contribution"}
_MOST_COVARIATES = 5
_INCHES_PER_BAR = 0.2


def plot_explanation(
    table: pd.DataFrame, *, recording: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw what moved one diagnosis, as bars by task, by limb and by family of measures.

    Each of those three groups of bars shares out the same total, that of the movement.
    Covariates and the baseline add to it.

    Parameters
    ----------
    table : DataFrame
        From :func:`~sktremor.evaluation.explain_prediction`.
    recording : int, optional
        Which one to draw, if the table has several.
    ax : matplotlib Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.evaluation import explain_prediction
    >>> from sktremor.pipelines import diagnosis
    >>> from sktremor.plotting import plot_explanation
    >>> cohort = make_cohort(9, n_sessions=1, duration=10, random_state=0)
    >>> model = diagnosis().fit(cohort.data[1:], cohort.target[1:])
    >>> table = explain_prediction(model, cohort.data[:1], label="PD", against="HC")
    >>> plot_explanation(table).get_xlabel()
    '← HC    Contribution to the log odds    PD →'
    """
    rows = _choose_recording(table, recording)
    groups = _sum_groups(rows)
    n_lines = sum(len(bars) + 1 for bars in groups.values())
    ax = get_axes(ax, (6.4, 1.2 + _INCHES_PER_BAR * n_lines))
    lines: list[str] = []
    headings = []
    for heading, bars in groups.items():
        headings.append(len(lines))
        positions = len(lines) + 1 + np.arange(len(bars))
        ax.barh(positions, bars.to_numpy(), color=np.where(bars > 0, VERMILION, BLUE))
        lines += [heading, *(str(name).replace("_", " ") for name in bars.index)]
    ax.set_yticks(range(len(lines)), lines, fontsize="small")
    ax.tick_params(axis="y", length=0)
    for position in headings:
        ax.get_yticklabels()[position].set_fontweight("bold")
        ax.axhline(position, color=GREY, linewidth=0.5, alpha=0.4)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.use_sticky_edges = False
    label, against = rows["label"].iloc[0], rows["against"].iloc[0]
    ax.set(
        ylim=(len(lines) - 0.3, -0.7),
        xlabel=f"← {against}    Contribution to the log odds    {label} →",
        title=f"{label} against {against}: log odds {rows['contribution'].sum():+.2f}",
    )
    return ax


def _choose_recording(table: pd.DataFrame, recording: int | None) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or not _COLUMNS.issubset(table.columns):
        raise TypeError("Pass the table that explain_prediction returns.")
    present = table["recording"].unique().tolist()
    if recording is None and len(present) == 1:
        return table
    if recording not in present:
        raise ValueError(f"recording must be one of {abridge(present)}; got {recording!r}.")
    return table[table["recording"] == recording]


def _sum_groups(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the bars under each heading."""
    is_covariate = rows["task"] == "covariates"
    is_baseline = (rows["family"] == "baseline") & ~is_covariate
    movement = rows[~is_covariate & ~is_baseline]
    asymmetric = (movement["limb"] == "asymmetry") & (movement["task"] != "")
    movement = movement.assign(
        task=movement["task"].mask(asymmetric, movement["task"] + " asymmetry")
    )

    groups = {}
    for column in ("task", "limb", "family"):
        bars = movement.groupby(column, sort=False)["contribution"].sum()
        if any(bars.index):
            groups[f"Movement by {column}"] = bars.sort_values(ascending=False)
    covariates = rows[is_covariate].set_index("family")["contribution"]
    bars = covariates[covariates.abs().nlargest(_MOST_COVARIATES).index].sort_values(
        ascending=False
    )
    if n_others := len(covariates) - len(bars):
        bars[f"{n_others} more"] = covariates.sum() - bars.sum()
    groups["Covariates"] = bars
    groups["Baseline"] = (
        rows[is_baseline].set_index("family")["contribution"].rename({"baseline": "average row"})
    )
    return {heading: bars for heading, bars in groups.items() if len(bars)}
