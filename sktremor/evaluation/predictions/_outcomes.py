"""What a model predicted, beside the truth, in one form for every kind of target."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._utils.checks import abridge

Array = NDArray[Any]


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

    def __len__(self) -> int:
        return len(self.truth)

    def take(self, rows: Any) -> Self:
        """Return some of the rows."""
        arrays: dict[str, Any] = {
            name: values[rows]
            for name in ("truth", "predicted", "probability", "decision")
            if (values := getattr(self, name)) is not None
        }
        return replace(self, **arrays, origin={k: v[rows] for k, v in self.origin.items()})

    def labels(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the truth and the predictions in the user's terms."""
        if self.classes is None:
            return self.truth, self.predicted
        return self.classes[self.truth], self.classes[self.predicted]

    def ranking(self) -> NDArray[Any] | None:
        """Return what scikit-learn would draw a ROC curve from, for each class."""
        if self.decision is not None and self.decision.shape[1] == 2:
            return (self.decision[:, 1] - self.decision[:, 0])[:, None] * [-1, 1]
        return self.decision if self.probability is None else self.probability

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
    for name in ("truth", "predicted", "probability", "decision"):
        own = [getattr(part, name) for part in parts]
        arrays[name] = None if any(values is None for values in own) else np.concatenate(own)
    origin = {key: np.concatenate([part.origin[key] for part in parts]) for key in parts[0].origin}
    return replace(parts[0], **arrays, origin=origin)
