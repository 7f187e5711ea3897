"""What ``compare`` returns."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..metrics import (
    estimate_difference,
)
from ._evaluation import LEVELLED_NOTE, Evaluation
from ._printing import Printable, with_interval


class Comparison(Printable, Mapping[str, Evaluation]):
    """Several models on the same folds, as :func:`compare` returns them.

    ``comparison[name]`` is that model's :class:`Evaluation`. The constructor is not part of
    the public interface.

    Attributes
    ----------
    scores : DataFrame of shape (n_metrics * n_models, 6)
        Indexed by ``metric`` and ``model``: ``score``, ``low`` and ``high``, and the
        ``difference`` from the first model with ``difference_low`` and ``difference_high``.
        Both models are scored on the same resamples of the subjects.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> from sklearn.linear_model import LinearRegression
    >>> from sktremor.evaluation import compare
    >>> models = {"mean": DummyRegressor(), "line": LinearRegression()}
    >>> result = compare(models, [[0], [1], [2]], [0.0, 1.0, 2.0], groups=["a", "b", "c"])
    >>> round(float(result.scores.loc[("mean_absolute_error", "line"), "difference"]), 3)
    -1.0
    """

    def __init__(self, evaluations: dict[str, Evaluation]) -> None:
        self._evaluations = evaluations
        baseline = next(iter(evaluations.values()))
        shared = [
            m for m in baseline._metrics if all(m in e._metrics for e in evaluations.values())
        ]
        rows = {
            (metric, name): (
                own._estimates[metric].score,
                own._estimates[metric].low,
                own._estimates[metric].high,
                own._estimates[metric].score - baseline._estimates[metric].score,
                *_paired_interval(own, baseline, metric),
            )
            for metric in shared
            for name, own in evaluations.items()
        }
        self.scores = pd.DataFrame(
            list(rows.values()),
            pd.MultiIndex.from_tuples(list(rows), names=["metric", "model"]),
            ["score", "low", "high", "difference", "difference_low", "difference_high"],
        )

    def __getitem__(self, name: str) -> Evaluation:
        return self._evaluations[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._evaluations)

    def __len__(self) -> int:
        return len(self._evaluations)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        name, baseline = next(iter(self.items()))
        change = with_interval(self.scores, "difference", "difference_low", "difference_high", "+")
        change = change.rename(columns={"difference": f"minus {name}", "95% interval": "paired"})
        change.loc[change.index.get_level_values("model") == name] = ""
        table = with_interval(self.scores, "score", "low", "high").join(change)
        same_rows = len({len(own._outcomes) for own in self.values()}) == 1
        levelled = [repr(key) for key, own in self.items() if own._outcomes.levelled is not None]
        notes = [LEVELLED_NOTE.format(f" of {', '.join(levelled)}")] if levelled else []
        return baseline._heading(count_rows=same_rows) + notes, table


def _paired_interval(own: Evaluation, baseline: Evaluation, metric: str) -> tuple[float, float]:
    first, second = own._rows_for(metric), baseline._rows_for(metric)
    same_model = all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("predicted", "probability", "decision")
    )
    if same_model and not np.isnan(own._estimates[metric].low):
        return 0.0, 0.0
    return estimate_difference(own._estimates[metric], baseline._estimates[metric])
