"""Settings that name classes, for an estimator that sees the classes coded from 0."""

from numbers import Real
from typing import Any

from numpy.typing import NDArray
from sklearn.base import clone

from .._utils.routing import GRID_NAMES

_BY_CLASS = ("class_weight", "sampling_strategy")
_ONE_CLASS = ("pos_label", "constant")


def key_by_code(estimator: Any, classes: NDArray[Any]) -> Any:
    """Return a clone whose settings by class follow the labels to their codes."""
    codes = {label: code for code, label in enumerate(classes.tolist())}

    def recode(key: str, value: Any) -> Any:
        if not key.endswith(_BY_CLASS + _ONE_CLASS + GRID_NAMES):
            return value
        if isinstance(value, list | tuple):
            return [recode(key, own) for own in value]
        if isinstance(value, dict) and key.endswith(GRID_NAMES):
            return {name: recode(name, own) for name, own in value.items()}
        if key.rpartition("__")[-1] in _ONE_CLASS and isinstance(value, str | Real):
            return codes.get(value, value)
        if not isinstance(value, dict) or codes.keys().isdisjoint(value):
            return value
        # A class may be absent from this fold.
        return {codes[label]: own for label, own in value.items() if label in codes}

    model = clone(estimator)
    settings = model.get_params().items()
    return model.set_params(
        **{key: new for key, value in settings if (new := recode(key, value)) is not value}
    )
