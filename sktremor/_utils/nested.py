"""What an estimator holds, and what it would do with groups and weights."""

import math
from collections.abc import Iterator

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .aliases import Estimator
from .steps import is_search

# Above this many rows, scikit-learn's early_stopping="auto" is on.
_MANY_ROWS = 10_000


def is_estimator(value: object) -> bool:
    """Tell whether this is an estimator that fitting may change."""
    if isinstance(value, type | FrozenEstimator):
        return False
    return hasattr(value, "fit") and hasattr(value, "get_params")


def nested(value: object) -> Iterator[Estimator]:
    """Go through the estimators in an estimator, a list or a grid that are ours to fit."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from nested(item)
    elif is_estimator(value):
        yield value
        yield from nested_in(value)


def nested_in(estimator: Estimator) -> Iterator[Estimator]:
    """Go through the same, without the estimator itself."""
    settings = estimator.get_params(deep=False)
    is_prefit = settings.get("prefit") or isinstance(settings.get("cv"), str)
    if not is_prefit and not _routes_groups_itself(estimator):
        yield from nested(settings)


def last_step(estimator: Estimator) -> Estimator:
    """Return the estimator at the end of a pipeline, however deeply nested."""
    return last_step(estimator.steps[-1][1]) if isinstance(estimator, Pipeline) else estimator


def comes_from(estimator: Estimator, package: str) -> bool:
    """Tell whether the estimator's own class is in this package."""
    return type(estimator).__module__.partition(".")[0] == package


def _derives_from(estimator: Estimator, package: str) -> bool:
    """Tell whether its class is in this package, or inherits from one that does some work there."""
    working = (kind for kind in type(estimator).__mro__ if "fit" in vars(kind))
    return any(kind.__module__.partition(".")[0] == package for kind in working)


# Groups


def uses_groups(estimator: Estimator, n_rows: float = math.inf) -> bool:
    """Tell whether it matters to an estimator, fitted on so many rows, whose each row is."""
    return takes_groups(estimator) or has_cv(estimator) or stops_early(estimator, n_rows)


def takes_groups(estimator: Estimator) -> bool:
    """Tell whether ``fit`` takes groups for more than a ``cv``, which is given splits instead."""
    only_for_cv = is_search(estimator) or comes_from(estimator, "sklearn")
    return not only_for_cv and has_fit_parameter(estimator, "groups")


def _routes_groups_itself(estimator: Estimator) -> bool:
    """Tell whether this is, or derives from, one of our models, which pass groups on themselves."""
    ours = any(kind.__module__.startswith("sktremor.") for kind in type(estimator).__mro__)
    return ours and takes_groups(estimator)


def has_cv(estimator: Estimator) -> bool:
    """Tell whether it cross-validates as it fits, on splits that can be given to it."""
    cv = estimator.get_params(deep=False).get("cv", "prefit")
    return not isinstance(cv, str) and not _routes_groups_itself(estimator)


def stops_early(estimator: Estimator, n_rows: float) -> bool:
    """Tell whether one of scikit-learn's models would hold out some of so many rows, to stop."""
    settings = vars(estimator)
    if settings.get("validation_fraction") is None or not _derives_from(estimator, "sklearn"):
        return False
    if "early_stopping" not in settings:  # GradientBoostingClassifier and its twin
        return settings.get("n_iter_no_change") is not None
    if settings["early_stopping"] == "auto":
        return n_rows > _MANY_ROWS
    return bool(settings["early_stopping"])


# Weights


def check_takes_weights(estimator: Estimator) -> None:
    """Raise unless the final model takes ``sample_weight``."""
    if not names_weights(model := weighted_model(estimator)):
        raise ValueError(
            f"{type(model).__name__} takes no sample_weight, so its rows cannot be weighted. "
            "Leave the weights out, or use an estimator that takes them."
        )


def weighted_model(estimator: Estimator) -> Estimator:
    """Return the estimator that weights are for: the last step, or the model that it wraps."""
    last = last_step(estimator)
    inner = getattr(last, "estimator", getattr(last, "regressor", None))
    passes_on = is_estimator(inner) and (is_search(last) or comes_from(last, "sklearn"))
    return weighted_model(inner) if passes_on and not names_weights(last) else last


def names_weights(estimator: Estimator) -> bool:
    """Tell whether ``fit`` itself takes ``sample_weight``."""
    # Voting and stacking take them among other keywords.
    is_ensemble = isinstance(getattr(estimator, "estimators", None), list)
    return is_ensemble or has_fit_parameter(estimator, "sample_weight")
