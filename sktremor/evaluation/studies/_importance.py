"""What a fitted model relies on: over all its training data, and in one diagnosis."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import StandardScaler

from ..._samples.channels import SENSORS
from ..._utils.aliases import Estimator
from ...core import Data
from ...features import ExaminationFeatures, FeatureStep
from ...models import BalancedKernelRidge, LateFusionClassifier, flatten_steps
from .._outcomes import choose_task
from .._results import Evaluation

_SOURCE = ["task", "limb", "family"]
_NAME = re.compile(
    rf"(?P<sensor>(?:.*?_)??(?:{'|'.join(SENSORS)})|signal|ch\d+|sensor\d+)"
    r"(?:_(?P<axis>x|y|z|norm|pc1))?_(?P<feature>.+)"
)


def importance_study(
    fitted: Estimator | Evaluation | pd.Series, *, task: str | None = None
) -> pd.DataFrame:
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


def _split(name: object) -> dict[str, str]:
    bare_name = str(name).rpartition("__")[2]  # a FeatureUnion puts its step's name in front
    match = _NAME.fullmatch(bare_name)
    return match.groupdict("") if match else {"sensor": "", "axis": "", "feature": bare_name}


def _read(fitted: Estimator, task: str | None) -> pd.Series:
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


def _unwrap(fitted: Estimator, task: str | None) -> list[Estimator]:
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


def _is_window_model(step: Estimator) -> bool:
    return hasattr(step, "window_features_") and hasattr(step, "estimator")


def _computes_features(step: Estimator) -> bool:
    return any(isinstance(part, FeatureStep) for part in (step, *step.get_params().values()))


def _names_after(step: Estimator, names: Sequence[str]) -> Sequence[str]:
    if hasattr(step, "get_feature_names_out"):
        return step.get_feature_names_out(names)
    raise ValueError(
        f"{type(step).__name__} does not name its output. For a FunctionTransformer, "
        "pass feature_names_out='one-to-one'."
    )


def _weights(model: Estimator) -> NDArray[np.float64]:
    if hasattr(model, "feature_importances_"):
        return np.asarray(model.feature_importances_, dtype=np.float64)
    if hasattr(model, "coef_"):
        return np.abs(np.atleast_2d(model.coef_)).mean(axis=0)
    raise ValueError(
        f"This {type(model).__name__} has neither feature_importances_ nor coef_. Fit it first, "
        "or pass a Series of results from sklearn.inspection.permutation_importance."
    )


def explain_prediction(
    fitted: Estimator, X: Data, *, label: Hashable = None, against: Hashable = None
) -> pd.DataFrame:
    """Split each diagnosis into what every task, limb and family of measures contributed.

    A recording's contributions sum to the log odds of ``label`` against ``against``, that is
    to the natural logarithm of the ratio of their probabilities. They say what moved the
    model away from its answer for an average training row, not what causes a disease.

    Parameters
    ----------
    fitted : Pipeline or search
        A fitted :func:`~sktremor.pipelines.diagnosis`, with or without covariates. Signal
        steps or a :class:`~sktremor.Windower` may stand in front.
    X : recordings or DataFrame
        The rows to explain, as ``fitted`` takes them.
    label : label, optional
        The class that positive contributions speak for. By default, the likeliest.
    against : label, optional
        The class that negative ones speak for. By default, the likeliest other one.

    Returns
    -------
    DataFrame
        ``recording`` (the position in ``X``), ``label``, ``against``, ``task``, ``limb``,
        ``family`` and ``contribution``. The families of movement are ``"size"``,
        ``"direction"``, ``"power"``, ``"peak"`` and ``"rhythm"``. The limb ``"asymmetry"`` is
        the difference between left and right, and its task is a kind of task, such as
        ``"rest"``. The task ``"covariates"`` has a row for each covariate, named in ``family``.
        The family ``"baseline"`` holds the log odds of the average training row.

    Notes
    -----
    Contributions are integrated gradients: a feature's distance from its training mean,
    times the mean slope of the log odds on the straight line from there. A feature that
    averages left and right is shared out by each side's own distance from that mean.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.evaluation import explain_prediction
    >>> from sktremor.pipelines import diagnosis
    >>> wrists = ("left_wrist", "right_wrist")
    >>> cohort = make_cohort(9, n_sessions=1, duration=10, locations=wrists, random_state=0)
    >>> model = diagnosis().fit(cohort.data[1:], cohort.target[1:])
    >>> table = explain_prediction(model, cohort.data[:1])
    >>> table.groupby("limb")["contribution"].sum().index.tolist()
    ['', 'asymmetry', 'left_wrist', 'right_wrist']
    """
    model = _take_apart(fitted, X)
    sources, logits = _split_logits(model)
    classes = model.ridge.classes_.tolist()
    for name, value in {"label": label, "against": against}.items():
        if value is not None and value not in classes:
            raise ValueError(f"{name} must be one of {classes}; got {value!r}.")
    if label is not None and label == against:
        raise ValueError(f"label and against are both {label!r}. Name two different classes.")

    tables = []
    for recording, row_logits in enumerate(logits):
        by_class = pd.DataFrame(row_logits, columns=classes)
        likeliest = by_class.sum().sort_values(ascending=False, kind="stable").index
        first = next(c for c in likeliest if c != against) if label is None else label
        second = next(c for c in likeliest if c != first) if against is None else against
        terms = sources.assign(contribution=by_class[first] - by_class[second])
        table = terms.groupby(_SOURCE, sort=False, as_index=False).sum()
        tables.append(table.assign(recording=recording, label=first, against=second))
    columns = ["recording", "label", "against", *_SOURCE, "contribution"]
    return pd.concat(tables, ignore_index=True)[columns]


class _Model(NamedTuple):
    """The fitted steps of a diagnosis, with what they take."""

    features: ExaminationFeatures
    recordings: Data
    scaler: StandardScaler
    ridge: BalancedKernelRidge
    fusion: LateFusionClassifier | None
    covariates: pd.DataFrame | None


def _take_apart(fitted: Estimator, X: Data) -> _Model:
    if hasattr(fitted, "predict"):
        fitted.predict(X)  # refuses an unfitted model, and rows unlike those of training
    steps, fusion, covariates = flatten_steps(fitted), None, None
    match steps:
        case [ColumnTransformer() as columns, LateFusionClassifier() as fusion] if (
            "movement" in columns.named_transformers_
        ):
            _, covariates = fusion._split(columns.transform(X), reset=False)
            frame: pd.DataFrame = X
            X = frame["recording"]
            steps = flatten_steps(columns.named_transformers_["movement"])
            steps += flatten_steps(fusion.estimator_)
    match steps:
        case [
            *preparation,
            ExaminationFeatures() as features,
            StandardScaler(with_mean=True, with_std=True) as scaler,
            BalancedKernelRidge() as ridge,
        ]:
            for step in preparation:
                X = step.transform(X)
            return _Model(features, X, scaler, ridge, fusion, covariates)
    raise TypeError(
        "Pass a fitted pipelines.diagnosis(), which ends in ExaminationFeatures, StandardScaler "
        f"and BalancedKernelRidge; got {[type(step).__name__ for step in steps]}. For other "
        "models, see importance_study."
    )


def _split_logits(model: _Model) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    """Return where each term comes from, and its logits: (n_recordings, n_terms, n_classes)."""
    terms, values = model.features._terms(model.recordings)
    feature = terms["feature"].to_numpy()
    n_sides = np.bincount(feature)[feature]
    distances = (values - model.scaler.mean_[feature]) / model.scaler.scale_[feature] / n_sides
    movement = []
    for distance in distances:
        standardised = np.bincount(feature, weights=distance).astype(np.float64)
        movement.append(distance[:, None] * model.ridge._mean_gradient(standardised)[feature])

    baseline = model.ridge._logits(np.zeros((len(values), model.ridge.n_features_in_)))
    by_covariate: dict[Hashable, NDArray[np.floating]] = {}
    if model.fusion is not None:
        constant, by_covariate = model.fusion._covariate_evidence(model.covariates)
        baseline = baseline + constant
    others = [{"task": "covariates", "limb": "", "family": name} for name in by_covariate]
    others.append({"task": "", "limb": "", "family": "baseline"})
    sources = pd.concat([terms[_SOURCE], pd.DataFrame(others)], ignore_index=True)
    other_logits = np.stack([*by_covariate.values(), baseline], axis=1)
    return sources, np.concatenate([np.stack(movement), other_logits], axis=1)
