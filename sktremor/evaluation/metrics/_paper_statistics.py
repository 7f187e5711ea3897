"""The papers' statistics that scipy and scikit-learn lack."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.metrics import accuracy_score, roc_auc_score, roc_curve
from sklearn.utils import Bunch, check_array, check_consistent_length

from ..._utils.checks import check_choice
from .._outcomes import Array

_Z_95 = 1.96


def window_level_interval(y_true: ArrayLike, y_pred: ArrayLike) -> tuple[float, float]:
    """Return the 95% interval of accuracy that takes every window to be independent.

    One person's windows are alike, so this is far too narrow for a claim about new people.
    It is here for comparison with published figures; that of :func:`evaluate` is over people.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_windows,)
        Each window's label and prediction.

    Returns
    -------
    low, high : float
        The accuracy p ∓ 1.96·√(p(1 − p)/n_windows), kept within 0 and 1.

    References
    ----------
    Rey-Díaz et al. 2024, 11th International Electronic Conference on Sensors and Applications.

    Examples
    --------
    >>> from sktremor.evaluation import window_level_interval
    >>> [round(end, 3) for end in window_level_interval([0, 1] * 50, [1] * 100)]
    [0.402, 0.598]
    """
    accuracy = float(accuracy_score(y_true, y_pred))
    half = _Z_95 * (accuracy * (1 - accuracy) / np.shape(y_true)[0]) ** 0.5
    return max(0.0, accuracy - half), min(1.0, accuracy + half)


def equal_error_threshold(y_true: ArrayLike, y_score: ArrayLike) -> Bunch:
    """Find the threshold at which sensitivity and specificity are closest to equal.

    A threshold chosen on test data flatters them: choose it on training data for real use.

    Parameters
    ----------
    y_true : array-like of shape (n_rows,)
        Two classes, of which the second in sorted order is positive.
    y_score : array-like of shape (n_rows,)
        Higher for the positive class.

    Returns
    -------
    Bunch
        ``threshold``, and the ``sensitivity`` and ``specificity`` of ``y_score >= threshold``.

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, doi:10.3390/s21010291.

    Examples
    --------
    >>> from sktremor.evaluation import equal_error_threshold
    >>> equal_error_threshold([0, 0, 1, 1], [0.1, 0.6, 0.4, 0.9])
    {'threshold': 0.6, 'sensitivity': 0.5, 'specificity': 0.5}
    """
    false, true, thresholds = roc_curve(_is_positive(y_true), y_score, drop_intermediate=False)
    best = 1 + np.abs(true + false - 1)[1:].argmin()
    return Bunch(
        threshold=float(thresholds[best]),
        sensitivity=float(true[best]),
        specificity=float(1 - false[best]),
    )


def hanley_mcneil_test(y_true: ArrayLike, first: ArrayLike, second: ArrayLike) -> Bunch:
    """Test whether two AUCs differ, with Hanley and McNeil's standard errors.

    It takes the rows, and the two AUCs, to be independent. On windows it finds differences
    that new people would not show; :func:`compare` gives a paired interval over people.

    Parameters
    ----------
    y_true : array-like of shape (n_rows,)
        Two classes, of which the second in sorted order is positive.
    first, second : array-like of shape (n_rows,)
        Each model's scores, higher for the positive class.

    Returns
    -------
    Bunch
        ``auc`` and ``standard_error``, each of shape (2,); the z ``statistic`` of the first
        minus the second; and its two-sided ``pvalue``.

    References
    ----------
    Hanley and McNeil 1982, Radiology 143, 29–36, as used by Sigcha et al. 2021.

    Examples
    --------
    >>> from sktremor.evaluation import hanley_mcneil_test
    >>> hanley_mcneil_test([0, 0, 1, 1], [1, 2, 3, 4], [1, 3, 2, 4]).auc
    array([1.  , 0.75])
    """
    positive = _is_positive(y_true)
    n_positive, n_negative = positive.sum(), (~positive).sum()
    auc = np.array([roc_auc_score(positive, scores) for scores in (first, second)])
    variance = (
        auc * (1 - auc)
        + (n_positive - 1) * (auc / (2 - auc) - auc**2)
        + (n_negative - 1) * (2 * auc**2 / (1 + auc) - auc**2)
    ) / (n_positive * n_negative)
    with np.errstate(divide="ignore"):
        z = 0.0 if auc[0] == auc[1] else float((auc[0] - auc[1]) / np.sqrt(variance.sum()))
    pvalue = float(2 * stats.norm.sf(abs(z)))
    return Bunch(auc=auc, standard_error=np.sqrt(variance), statistic=z, pvalue=pvalue)


def dunn_test(
    values: ArrayLike, labels: ArrayLike, *, correction: str | None = "holm"
) -> pd.DataFrame:
    """Compare each pair of labels by mean rank, as follows :func:`scipy.stats.kruskal`.

    Parameters
    ----------
    values : array-like of shape (n_rows,)
        Independent measurements, such as one amplitude per person. Ties are allowed for.
    labels : array-like of shape (n_rows,)
        The category of each, such as its clinical score.
    correction : {"holm", "bonferroni", None}, default="holm"
        How ``pvalue`` allows for the number of pairs.

    Returns
    -------
    DataFrame of shape (n_pairs, 2)
        Indexed by ``first`` and ``second``: the z ``statistic``, positive where the second
        ranks higher, and its two-sided ``pvalue``.

    Examples
    --------
    >>> from sktremor.evaluation import dunn_test
    >>> dunn_test(range(9), [0, 0, 0, 1, 1, 1, 2, 2, 2])["pvalue"].round(3).tolist()
    [0.359, 0.022, 0.359]
    """
    check_choice("correction", correction, ("holm", "bonferroni", None))
    check_consistent_length(values, labels)
    ranks = stats.rankdata(check_array(values, ensure_2d=False, input_name="values"))
    if pd.isna(np.asarray(labels)).any():
        raise ValueError("labels has missing values. Leave those rows out.")
    names, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    if len(names) < 2 or not np.ptp(ranks):
        raise ValueError("Dunn's test needs at least two labels, and values that differ.")
    mean = np.bincount(codes, ranks) / sizes
    a, b = np.triu_indices(len(names), 1)
    # The variance of the ranks is N(N + 1)/12 less the usual correction for ties.
    z = (mean[b] - mean[a]) / np.sqrt(ranks.var(ddof=1) * (1 / sizes[a] + 1 / sizes[b]))
    pvalue = 2 * stats.norm.sf(np.abs(z))
    if correction == "holm":
        pvalue = holm(pvalue)
    elif correction == "bonferroni":
        pvalue = np.minimum(1, pvalue * len(pvalue))
    index = pd.MultiIndex.from_arrays([names[a], names[b]], names=["first", "second"])
    return pd.DataFrame({"statistic": z, "pvalue": pvalue}, index)


def holm(pvalues: Array) -> Array:
    """Adjust p-values for their number, by Holm's method; NaN stays and does not count."""
    order = np.argsort(pvalues)[: (~np.isnan(pvalues)).sum()]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _is_positive(y_true: ArrayLike) -> Array:
    classes, codes = np.unique(y_true, return_inverse=True)
    if len(classes) != 2 or pd.isna(classes).any():
        raise ValueError(f"y_true must have two classes and no NaN; it has {len(classes)} values.")
    return codes == 1
