"""Which tasks, limbs and families of measures moved a diagnosis."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import StandardScaler

from ..features import ExaminationFeatures
from ..models import BalancedKernelRidge, LateFusionClassifier, flatten_steps

_SOURCE = ["task", "limb", "family"]


def explain_prediction(
    fitted: Any, X: Any, *, label: Any = None, against: Any = None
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
    recordings: Any
    scaler: StandardScaler
    ridge: BalancedKernelRidge
    fusion: LateFusionClassifier | None
    covariates: pd.DataFrame | None


def _take_apart(fitted: Any, X: Any) -> _Model:
    if hasattr(fitted, "predict"):
        fitted.predict(X)  # refuses an unfitted model, and rows unlike those of training
    steps, fusion, covariates = flatten_steps(fitted), None, None
    match steps:
        case [ColumnTransformer() as columns, LateFusionClassifier() as fusion] if (
            "movement" in columns.named_transformers_
        ):
            _, covariates = fusion._split(columns.transform(X), reset=False)
            X = X["recording"]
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
    by_covariate: dict[Any, NDArray[np.float64]] = {}
    if model.fusion is not None:
        constant, by_covariate = model.fusion._covariate_evidence(model.covariates)
        baseline = baseline + constant
    others = [{"task": "covariates", "limb": "", "family": name} for name in by_covariate]
    others.append({"task": "", "limb": "", "family": "baseline"})
    sources = pd.concat([terms[_SOURCE], pd.DataFrame(others)], ignore_index=True)
    other_logits = np.stack([*by_covariate.values(), baseline], axis=1)
    return sources, np.concatenate([np.stack(movement), other_logits], axis=1)
