"""Windows in their order of time, and the crops of them that a network with context trains on."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ..._utils.aliases import Floats, Positions
from ...core import Windows, run_beginnings
from ._examples import Batch, Examples, WindowStore

CROP_WINDOWS = 48
# One crop in so many is broken into runs this short, as in a clinic's tests.
_BROKEN_EVERY, _SHORT_RUN = 8, 6


class Timeline:
    """All recordings' windows of features on one line, with ``gap`` empty places between runs.

    ``values`` is (n_places, n_features), with NaN where a place is empty, and ``places`` has the
    place of each window.
    """

    def __init__(self, windows: Sequence[Windows], gap: int) -> None:
        begins_run = run_beginnings(windows)
        self.gap = gap
        self.places = np.arange(len(begins_run)) + gap * (np.cumsum(begins_run) - 1)
        values = np.concatenate([row.values for row in windows])
        self.values = self.spread(values, slice(None), np.nan)

    def spread(self, values: NDArray, which: slice | Positions, fill: float) -> NDArray:
        """Put some windows' values in their places, and ``fill`` in all others."""
        line = np.full((self.places[-1] + 1, *values.shape[1:]), fill, dtype=values.dtype)
        line[self.places[which]] = values
        return line


class Crops(Examples):
    """Stretches of a timeline, in which only ``rows`` have a weight.

    With a generator, an epoch is ``n_batches`` of random crops, whose input goes through
    ``vary``. Without, it is each row once.
    """

    def __init__(
        self,
        store: WindowStore,
        rows: Positions,
        targets: NDArray[np.int64],
        weights: Floats,
        generator: torch.Generator | None = None,
        *,
        timeline: Timeline,
        n_batches: int,
        vary: Callable[[Tensor, torch.Generator], Tensor] | None,
    ) -> None:
        super().__init__(store, rows, targets, weights, generator)
        self.n_batches, self.gap, self.vary = n_batches, timeline.gap, vary
        self.places = torch.from_numpy(timeline.places[rows])
        self.line = {
            "inputs": torch.from_numpy(timeline.values),
            "targets": torch.from_numpy(timeline.spread(targets, rows, 0)),
            # The loss is a mean over crops, and should be one over windows.
            "weights": torch.from_numpy(
                timeline.spread(self.weights.numpy() / CROP_WINDOWS, rows, 0)
            ),
        }
        # Rare labels, such as tremor, are drawn more often: by the square root of their number.
        _, kind, counts = np.unique(targets, axis=0, return_inverse=True, return_counts=True)
        self.summed_odds = torch.from_numpy(np.cumsum(counts[kind.ravel()] ** -0.5))

    def batches(self, batch_size: int) -> Iterator[Batch]:
        """Yield an epoch's batches, whose tensors begin with (n_crops, n_windows)."""
        if self.generator is None:
            firsts = torch.unique(self.places // CROP_WINDOWS) * CROP_WINDOWS
            crops = (self._cut(part) for part in firsts.split(batch_size))
        else:
            crops = (self._draw(batch_size, self.generator) for _ in range(self.n_batches))
        for crop in crops:
            yield crop, crop["targets"][crop["weights"] > 0]

    def _cut(self, firsts: Tensor, breaks: Tensor | bool = False) -> dict[str, Tensor]:
        """Return the crops that begin at these places, empty beyond the line and in ``breaks``."""
        places = firsts[:, None] + torch.arange(CROP_WINDOWS)
        inside = places.clamp(0, len(self.line["inputs"]) - 1)
        crop = {name: values[inside] for name, values in self.line.items()}
        empty = (places != inside) | breaks
        crop["inputs"][empty] = torch.nan
        crop["weights"][empty] = 0
        return crop

    def _draw(self, n_crops: int, generator: torch.Generator) -> dict[str, Tensor]:
        draws = torch.rand(n_crops, generator=generator, dtype=torch.float64)
        middles = self.places[torch.searchsorted(self.summed_odds, draws * self.summed_odds[-1])]
        from_middle = torch.arange(CROP_WINDOWS) - CROP_WINDOWS // 2
        is_broken = torch.arange(n_crops) % _BROKEN_EVERY == _BROKEN_EVERY - 1
        in_break = from_middle % (_SHORT_RUN + self.gap) >= _SHORT_RUN
        crop = self._cut(middles - CROP_WINDOWS // 2, is_broken[:, None] & in_break)
        if self.vary is not None:
            crop["inputs"] = self.vary(crop["inputs"], generator)
        return crop
