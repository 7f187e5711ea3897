"""What a model predicted, beside the truth, in one form for every kind of target."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import abridge

Array = NDArray[Any]

# The decision value of a class that a training fold lacked: finite, as scorers require.
NEVER = float(np.finfo(np.float32).min)

_BY_ROW = ("truth", "predicted", "probability", "decision", "levelled")


@dataclass(frozen=True)
class Outcomes:
    """A row per scored window, recording or subject."""

    truth: NDArray[Any]  # positions in ``classes``, or scores where there are no classes
    predicted: NDArray[Any]
    classes: NDArray[Any] | None = None
    probability: NDArray[Any] | None = None  # (n_rows, n_classes), as is ``decision``
    decision: NDArray[Any] | None = None
    origin: dict[str, NDArray[Any]] = field(default_factory=dict)  # recording, start, fold, ...
    positive: int = 1
    # For ordered labels: the number of each class, or for scores the numbers of the whole scale.
    grades: NDArray[Any] | None = None
    # The ranking, or the predicted scores, with each fold's own level taken away.
    levelled: NDArray[Any] | None = None

    def __len__(self) -> int:
        return len(self.truth)

    def take(self, rows: Any) -> Self:
        """Return some of the rows."""
        arrays: dict[str, Any] = {
            name: values[rows] for name in _BY_ROW if (values := getattr(self, name)) is not None
        }
        return replace(self, **arrays, origin={k: v[rows] for k, v in self.origin.items()})

    def labels(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the truth and the predictions in the user's terms."""
        if self.classes is None:
            return self.truth, self.predicted
        return self.classes[self.truth], self.classes[self.predicted]

    def numbers(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the truth and the predictions as scores."""
        if self.classes is not None and self.grades is not None:
            return self.grades[self.truth], self.grades[self.predicted]
        truth, predicted = self.labels()
        if isinstance(truth[0], str):
            raise ValueError(
                "This metric needs ordered numbers, but the labels are text, such as "
                f"'{truth[0]}'. Code them as 0, 1, 2, ..., or give their order, as in "
                "pd.Categorical(y, ['none', 'mild', 'severe'], ordered=True)."
            )
        return truth.astype(np.float64), predicted.astype(np.float64)

    def ranks_by_probability(self) -> bool:
        """Tell whether ``ranking`` gives probabilities; of two classes, margins come first."""
        has_margin = self.decision is not None and self.decision.shape[1] == 2
        return self.probability is not None and not has_margin

    def ranking(self) -> NDArray[Any] | None:
        """Return what to draw a ROC curve from, for each class."""
        if self.classes is not None and self.levelled is not None:
            return self.levelled
        if self.decision is not None and self.decision.shape[1] == 2:
            return (self.decision[:, 1] - self.decision[:, 0])[:, None] * [-1, 1]
        return self.decision if self.probability is None else self.probability

    def in_order(self, order: NDArray[Any]) -> Self:
        """Rearrange the classes; ``order`` holds their present positions."""
        position = np.argsort(order)
        arrays: dict[str, Any] = {
            name: values[..., order]
            for name in ("classes", "grades", "probability", "decision", "levelled")
            if (values := getattr(self, name)) is not None
        }
        codes = {name: position[getattr(self, name)] for name in ("truth", "predicted")}
        return replace(
            self, **arrays, **codes, positive=int(position[min(self.positive, len(order) - 1)])
        )

    def with_positive(self, pos_label: Any) -> Self:
        """Choose which of two classes counts as positive; by default it is the second."""
        if pos_label is None:
            return self
        classes = [] if self.classes is None else self.classes.tolist()
        if len(classes) != 2 or pos_label not in classes:
            raise ValueError(
                f"pos_label picks one of two classes; got {pos_label!r} for {abridge(classes)}."
            )
        return replace(self, positive=classes.index(pos_label))


def join(parts: Sequence[Outcomes]) -> Outcomes:
    """Stack folds, keeping the kinds of output that all of them have."""
    arrays: dict[str, Any] = {}
    if any(part.levelled is not None for part in parts):
        parts = [
            replace(part, levelled=part.predicted if part.classes is None else part.ranking())
            if part.levelled is None
            else part
            for part in parts
        ]
    for name in _BY_ROW:
        own = [getattr(part, name) for part in parts]
        arrays[name] = None if any(values is None for values in own) else np.concatenate(own)
    origin = {key: np.concatenate([part.origin[key] for part in parts]) for key in parts[0].origin}
    return replace(parts[0], **arrays, origin=origin)
