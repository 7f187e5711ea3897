"""Which features, axes and sensors a model relies on."""

import re
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer

from ...core import SENSORS
from ...features import FeatureStep
from ...models import flatten_steps
from .._outcomes import choose_task
from .._results import Evaluation

_NAME = re.compile(
    rf"(?P<sensor>(?:.*?_)??(?:{'|'.join(SENSORS)})|signal|ch\d+|sensor\d+)"
    r"(?:_(?P<axis>x|y|z|norm|pc1))?_(?P<feature>.+)"
)


def importance_study(fitted: Any, *, task: str | None = None) -> pd.DataFrame:
    """Tabulate each feature's importance with its sensor and axis, ready to sum by any of them.

    Parameters
    ----------
    fitted : estimator, Evaluation or Series
        A fitted pipeline or search with a feature step, whose model has
        ``feature_importances_`` (the gain, in XGBoost) or else ``coef_``; the size of a
        coefficient means something only if the features were standardised. Covariates that
        a :class:`~sklearn.compose.ColumnTransformer` joins to the features are listed too. Or an
        :class:`Evaluation` made with ``return_estimator=True``, whose folds are averaged.
        Or importances from elsewhere, such as permutation, as a Series by feature name.
    task : str, optional
        The task, for a :class:`~sktremor.WindowClassifier` of several. By default, ``"tremor"``.

    Returns
    -------
    DataFrame of shape (n_features, 4)
        Indexed by the full name: ``sensor``, ``axis`` (empty for a feature of a whole
        sensor), ``feature`` and ``importance``. A covariate has neither sensor nor axis. A
        model's importances sum to 1, and are 0 for features that a selector dropped.

    References
    ----------
    Hssayeni et al. 2019, Sensors 19, 4215, doi:10.3390/s19194215.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from sktremor import FFTFeatures, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.evaluation import importance_study
    >>> cohort = make_cohort(6, duration=10, sensors=["acc", "gyro"], random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(), DecisionTreeClassifier())
    >>> study = importance_study(model.fit(cohort.data, cohort.target))
    >>> study.groupby("sensor")["importance"].sum().index.tolist()
    ['acc', 'gyro']
    """
    if isinstance(fitted, pd.Series):
        importance = fitted.astype(np.float64)
    elif isinstance(fitted, Evaluation):
        if fitted.estimators is None:
            raise ValueError("The models were not kept. Evaluate with return_estimator=True.")
        folds = [_read(model, task or fitted._task) for model in fitted.estimators]
        total = pd.concat(folds, axis=1).sum(axis=1)
        importance = total / (total.sum() or 1)
    else:
        importance = _read(fitted, task)
    parts = pd.DataFrame(map(_split, importance.index), importance.index.rename("name"))
    return parts.assign(importance=importance.to_numpy())


def _split(name: Any) -> dict[str, str]:
    bare_name = str(name).rpartition("__")[2]  # a FeatureUnion puts its step's name in front
    match = _NAME.fullmatch(bare_name)
    return match.groupdict("") if match else {"sensor": "", "axis": "", "feature": bare_name}


def _read(fitted: Any, task: str | None) -> pd.Series:
    *steps, model = _unwrap(fitted, task)
    # ``computed`` is every feature, and ``names`` those that are left of them after each step.
    names = computed = getattr(steps[0] if steps else model, "feature_names_in_", None)
    for step in steps:
        if _is_window_model(step):
            # The steps before it name the covariates, which the model itself may only number.
            if names is None and step.window_features_ is not None:
                names = computed = list(step.window_features_)
        elif _computes_features(step) or (names is None and hasattr(step, "transformer_list")):
            names = computed = step.get_feature_names_out()
        elif isinstance(step, ColumnTransformer):
            names = computed = step.get_feature_names_out(names)
        elif names is not None:
            names = _names_after(step, names)
    weights = _weights(model)
    if names is None or computed is None or not set(names) <= set(computed):
        raise ValueError(
            "The model's inputs are not named features. Use a pipeline with a feature step, and "
            "after it only steps that scale or select; PCA, for one, mixes the features."
        )
    shares = pd.Series(weights / (weights.sum() or 1), names)
    return shares.reindex(computed, fill_value=0.0)


def _unwrap(fitted: Any, task: str | None) -> list[Any]:
    """List the steps down to the model that has the weights, through those that wrap it."""
    *steps, model = flatten_steps(fitted)
    if _is_window_model(model):
        tasks = getattr(model, "tasks_", None)
        if tasks and len(tasks) > 1:
            inner = model.estimators_[tasks.index(choose_task(task, tasks))]
        else:
            inner = model.estimator_
        return [*steps, model, *_unwrap(inner, task)]
    has_weights = hasattr(model, "feature_importances_") or hasattr(model, "coef_")
    inner = getattr(model, "estimator_", getattr(model, "regressor_", None))
    if has_weights or inner is None:
        return [*steps, model]
    selector = [model] if hasattr(model, "get_support") else []  # as RFE is
    return [*steps, *selector, *_unwrap(inner, task)]


def _is_window_model(step: Any) -> bool:
    return hasattr(step, "window_features_") and hasattr(step, "estimator")


def _computes_features(step: Any) -> bool:
    return any(isinstance(part, FeatureStep) for part in (step, *step.get_params().values()))


def _names_after(step: Any, names: Any) -> Any:
    if hasattr(step, "get_feature_names_out"):
        return step.get_feature_names_out(names)
    raise ValueError(
        f"{type(step).__name__} does not name its output. For a FunctionTransformer, "
        "pass feature_names_out='one-to-one'."
    )


def _weights(model: Any) -> Any:
    if hasattr(model, "feature_importances_"):
        return np.asarray(model.feature_importances_, dtype=np.float64)
    if hasattr(model, "coef_"):
        return np.abs(np.atleast_2d(model.coef_)).mean(axis=0)
    raise ValueError(
        f"This {type(model).__name__} has neither feature_importances_ nor coef_. Fit it first, "
        "or pass a Series of results from sklearn.inspection.permutation_importance."
    )
