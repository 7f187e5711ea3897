"""What all figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._utils.aliases import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which most colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, SKY, VERMILION, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#56B4E9",
    "#D55E00",
    "#777777",
)
LINE_COLOURS = (BLUE, GREEN, "#CC79A7", VERMILION, SKY, ORANGE, GREY)


def get_axes(ax: Axes | None, figsize: tuple[float, float], projection: str | None = None) -> Axes:
    """Return ``ax``, or new axes; only those need pyplot."""
    if ax is not None:
        return ax
    from matplotlib import pyplot as plt

    return plt.figure(figsize=figsize, layout="constrained").add_subplot(projection=projection)


def legend_above(ax: Axes) -> None:
    """Put the legend in one row over the right end of the axes, clear of the data."""
    if count := len(ax.get_legend_handles_labels()[0]):
        ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=min(count, 6),
            frameon=False,
            fontsize="small",
            borderaxespad=0,
        )


def spread_sideways(positions: Floats, width: float) -> Floats:
    """Shift points a little, the same way every time, so that equal ratings do not hide."""
    return positions + np.random.default_rng(0).uniform(-width, width, len(positions))
