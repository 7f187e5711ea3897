"""Fitting the estimator inside a window model, on windows in the form that it takes."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._utils.checks import check_choice
from .._utils.routing import fit_with_groups, is_search, splits_inside
from ._alignment import TrainingSet

# "array" is flat, unless the estimator takes 3-D arrays; "named" is a DataFrame of features.
Form = Literal["array", "named", "float32", "flat_float32"]

# So many windows show whether a form works.
_TRIAL_WINDOWS = 2
_ADJUST_A_CLASSIFIER = (
    CalibratedClassifierCV,
    FixedThresholdClassifier,
    TunedThresholdClassifierCV,
)


def present(estimator: Any, values: NDArray[Any], form: Form, names: Sequence[str] | None) -> Any:
    """Return windows, which are on the first axis of ``values``, in one of the forms."""
    if form == "named":
        return pd.DataFrame(values, columns=_distinct(() if names is None else names), copy=False)
    if form == "float32":
        return values.astype(np.float32)
    if form == "flat_float32":
        return values.reshape(len(values), -1).astype(np.float32)
    return values if values.ndim == 2 or _takes_3d(estimator) else values.reshape(len(values), -1)


class Fit(NamedTuple):
    """A fitted estimator, and the form in which it takes windows."""

    estimator: Any
    form: Form


class WindowWrapper(MetaEstimatorMixin):
    """What the window models share that hold another library's estimator."""

    estimator: Any
    weighting: str
    window_features_: tuple[str, ...] | None
    _forms: Sequence[Form] = ()  # of each task
    _takes_missing: ClassVar[bool] = True

    @property
    def _inner_names(self) -> Sequence[str] | None:
        return self.window_features_ or getattr(self, "feature_names_in_", None)

    def _inner_input(self, values: NDArray[Any], task_index: int = 0) -> Any:
        """Return windows as a task's fitted estimator takes them."""
        form = self._forms[task_index] if self._forms else "array"
        return present(self.estimator, values, form, self._inner_names)

    def _fit_inner(
        self, estimator: Any, training: TrainingSet, targets: NDArray[Any], known: Any
    ) -> Fit:
        """Fit a clone on the ``known`` windows, in the first form that it accepts.

        An estimator does not declare whether it indexes its input as an array, nor a torch module
        which shape it reads. So each form is tried, and the first error is raised if none works.
        """
        values, targets, groups = training.values[known], targets[known], training.groups[known]
        weight, names = _weigh(training, known, self.weighting), self._inner_names
        forms, errors = _forms_to_try(estimator, values, names), []
        for form in forms:
            try:
                X = present(estimator, values, form, names)
                y = targets if form == "array" else _targets_for(estimator, X, targets)
                fitted = fit_with_groups(clone(estimator), X, y, groups, weight)
                if form != forms[-1]:
                    fitted.predict(present(estimator, values[:_TRIAL_WINDOWS], form, names))
                return Fit(fitted, form)
            except Warning:
                raise
            except Exception as error:
                errors.append(error)
        raise errors[0]

    def _warn_if_subjects_are_unknown(self, groups: Any) -> None:
        if groups is None and (splitting := splits_inside(self.estimator)):
            warnings.warn(
                f"No groups reached {type(self).__name__}, so the {splitting[0]} inside splits by "
                "recording. If a person has several, it tunes itself to recognise people. Pass "
                "groups to fit, or use sktremor.evaluation.evaluate; cross_validate hands them on "
                "only with metadata routing.",
                UserWarning,
                stacklevel=3,
            )


def _weigh(training: TrainingSet, known: Any, weighting: str) -> NDArray[np.float64] | None:
    check_choice("weighting", weighting, ("window", "recording"))
    weight = None if training.weight is None else training.weight[known]
    if weighting == "window":
        return weight
    recording = training.recording[known]
    share = 1 / np.bincount(recording)[recording]
    return share / share.mean() * (1 if weight is None else weight)


def _forms_to_try(estimator: Any, values: NDArray[Any], names: Sequence[str] | None) -> list[Form]:
    if _is_skorch(_end_of(estimator, -1)):
        if values.ndim == 2:
            return ["float32", "array"]
        return ["float32", "flat_float32", "array"]
    return ["array"] if names is None or _is_aeon(_end_of(estimator, 0)) else ["named", "array"]


def _targets_for(estimator: Any, X: Any, targets: NDArray[Any]) -> NDArray[Any]:
    """Return the targets in the type and shape that a skorch net's loss needs."""
    net = _end_of(estimator, -1)
    if not _is_skorch(net):
        return targets
    from skorch import NeuralNetBinaryClassifier

    if isinstance(net, NeuralNetBinaryClassifier):
        return targets.astype(np.float32)
    if targets.dtype.kind != "f":
        return targets
    # A loss would broadcast (n, 1) against (n,), and train the net to give the mean.
    trial = estimator.estimator if is_search(estimator) else estimator
    if isinstance(trial, Pipeline):
        X = clone(trial[:-1]).fit_transform(X, targets) if len(trial) > 1 else X
    output = clone(net).initialize().predict(X[:_TRIAL_WINDOWS])
    return targets.astype(np.float32).reshape(-1, *output.shape[1:])


def _end_of(estimator: Any, position: int) -> Any:
    """Return the first (0) or last (-1) step inside pipelines and searches."""
    if isinstance(estimator, Pipeline):
        acting = [step for _, step in estimator.steps if hasattr(step, "fit")]
        return _end_of(acting[position], position)
    wraps = is_search(estimator) or (position == -1 and isinstance(estimator, _ADJUST_A_CLASSIFIER))
    return (
        _end_of(estimator.estimator, position)
        if wraps and estimator.estimator is not None
        else estimator
    )


def _is_skorch(estimator: Any) -> bool:
    return any(kind.__module__.startswith("skorch.") for kind in type(estimator).__mro__)


def _is_aeon(estimator: Any) -> bool:
    # aeon and sktime keep their tags apart from scikit-learn's.
    return hasattr(estimator, "get_class_tag")


def _takes_3d(estimator: Any) -> bool:
    first = _end_of(estimator, 0)
    return _is_aeon(first) or get_tags(first).input_tags.three_d_array


def _distinct(names: Sequence[str]) -> list[str]:
    """Add a count to the repeats of a name, as two feature sets or two wrists may give them."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return distinct
