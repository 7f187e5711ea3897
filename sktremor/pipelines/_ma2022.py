"""Ma et al. 2022: the severity of postural tremor."""

from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from sklearn.base import is_regressor
from sklearn.decomposition import PCA
from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
from sklearn.feature_selection import (
    SelectFromModel,
    SelectKBest,
    VarianceThreshold,
    mutual_info_classif,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from .._utils.aliases import Estimator
from .._utils.checks import check_choice
from ..features import MaFeatures
from ..models import HoldoutSelector, KernelDensityNB, WindowClassifier
from ..preprocessing import WaveletDenoiser, Windower
from ._rates import with_rate

_Setting: TypeAlias = float | str | None

_N_SELECTED = 6
_N_TREES = 94
_ADABOOST_RATE = 0.9592
# At AdaBoost's rate, the weight soon gathers on rows that undersampling leaves out. A tree is
# then no better than chance on them, and boosting stops.
_RUSBOOST_RATE = 0.1
_SELECTORS = ("pca", "low_variance", "mutual_information", "wrapper", "embedded")


def _grid(**values: Sequence[_Setting]) -> dict[str, list[_Setting]]:
    return {
        f"windowclassifier__estimator__classifier__{key}": list(choices)
        for key, choices in values.items()
    }


_SCALES = [0.001, 0.01, 0.1, 1.0, 3.0, 10.0, 30.0, 200.0]
_COUNTS = [10, 30, 100, 300, 500]
_RATES = [0.001, 0.01, 0.1, 0.5, 1.0]
_DEPTHS = [1, 2, 4, 8, 16]
_BOOSTING = _grid(
    n_estimators=_COUNTS, learning_rate=_RATES, estimator__max_leaf_nodes=[2, 6, 21, 101, 1001]
)

#: The paper's ranges, as a grid for each named ``estimator`` of :func:`ma2022`.
MA2022_SPACES: dict[str, dict[str, list[_Setting]]] = {
    "svm": _grid(
        kernel=["rbf", "poly"], degree=[1, 2, 3], gamma=[scale**-2 for scale in _SCALES], C=_SCALES
    ),
    "knn": _grid(
        n_neighbors=list(range(1, 16)),
        metric=["cityblock", "chebyshev", "correlation", "cosine", "euclidean", "hamming"],
        weights=["uniform", "distance"],
    ),
    "adaboost": _BOOSTING,
    "rusboost": dict(_BOOSTING),
    "random_forest": _grid(
        n_estimators=_COUNTS, max_depth=[*_DEPTHS, None], max_features=["sqrt", None]
    ),
    "xgboost": _grid(n_estimators=_COUNTS, learning_rate=_RATES, max_depth=_DEPTHS),
    "decision_tree": _grid(
        max_leaf_nodes=[2, 6, 21, 101, 301, 561, 1501], criterion=["gini", "entropy"]
    ),
    "naive_bayes": _grid(),
    "kernel_naive_bayes": _grid(kernel=["gaussian", "box", "epanechnikov", "triangle"]),
}


def ma2022(
    estimator: str | Estimator = "adaboost",
    *,
    selector: str | Estimator | None = None,
    fs: float | None = None,
    random_state: int | None = None,
    balance: bool = True,
) -> Pipeline:
    """Build the pipeline that grades a recording of a held posture.

    It is a :class:`~sktremor.WaveletDenoiser`, windows of 5 s that overlap by half,
    :class:`~sktremor.MaFeatures` and a :class:`~sktremor.WindowClassifier`. That holds a
    pipeline of a ``scaler``, a ``selector`` and a ``classifier``, so all three learn from
    training windows only. The paper uses nine axes at 100 Hz; any sensors serve.

    Parameters
    ----------
    estimator : str or classifier, default="adaboost"
        ``"svm"``, ``"knn"``, ``"adaboost"``, ``"rusboost"``, ``"random_forest"``,
        ``"xgboost"``, ``"decision_tree"``, ``"naive_bayes"``, ``"kernel_naive_bayes"``,
        or your own.
    selector : str or transformer, optional
        ``"pca"`` keeps 95% of the variance. ``"low_variance"`` drops features whose
        variance, on a scale of 0 to 1, is under 0.01. ``"mutual_information"`` keeps the
        best six, and ``"embedded"`` the six most important to XGBoost. ``"wrapper"`` is a
        :class:`~sktremor.HoldoutSelector` around XGBoost. By default, all are kept.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    random_state : int, optional
        Makes the named classifiers and selectors repeatable.
    balance : bool, default=True
        Whether to treat the classes as equally common; see :class:`~sktremor.WindowClassifier`.
        The paper does not, and without it most classifiers favour the largest class.

    Returns
    -------
    Pipeline
        It learns from one label per recording. ``MA2022_SPACES[estimator]`` is its grid.

    References
    ----------
    Ma et al. 2022, Computer Methods and Programs in Biomedicine.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import ma2022
    >>> cohort = make_cohort(6, duration=15, fs=100, activities="posture", random_state=0)
    >>> model = ma2022("knn", selector="pca").fit(cohort.data, cohort.target)
    >>> model.classes_.tolist()
    ['ET', 'HC', 'PD']
    """
    if isinstance(estimator, str):
        estimator = _make_classifier(estimator, random_state)
    elif not hasattr(estimator, "fit") or is_regressor(estimator):
        raise ValueError(
            f"estimator must be a classifier or one of {list(MA2022_SPACES)}; got {estimator!r}."
        )
    if not hasattr(selector, "fit"):
        selector = _make_selector(selector, random_state)
    model = Pipeline(
        [("scaler", StandardScaler()), ("selector", selector), ("classifier", estimator)]
    )
    pipeline = make_pipeline(
        WaveletDenoiser("sym3", level=2),
        Windower(5.0, overlap=0.5),
        MaFeatures(pool=None),
        WindowClassifier(model, balance=balance),
    )
    return with_rate(pipeline, fs)


def _make_classifier(name: str, random_state: int | None) -> Estimator:
    """Return a classifier with the paper's best settings on the task where it did best."""
    check_choice("estimator", name, MA2022_SPACES)
    boosting = {"n_estimators": _N_TREES, "random_state": random_state}
    # With leaves of one window, the first tree fits a small study perfectly, and boosting stops.
    tree = DecisionTreeClassifier(max_leaf_nodes=21, min_samples_leaf=5, max_features="sqrt")
    match name:
        case "svm":
            # Its kernel scale, from 2.7 to 166 by task, does not carry over to other data.
            return SVC(C=11.5243, coef0=1.0)
        case "knn":
            return KNeighborsClassifier(6, metric="cityblock", weights="distance")
        case "adaboost":
            return AdaBoostClassifier(tree, learning_rate=_ADABOOST_RATE, **boosting)
        case "rusboost":
            from imblearn.ensemble import RUSBoostClassifier

            return RUSBoostClassifier(tree, learning_rate=_RUSBOOST_RATE, **boosting)
        case "random_forest":
            return RandomForestClassifier(random_state=random_state)
        case "xgboost":
            return _make_xgboost(random_state)
        case "decision_tree":
            return DecisionTreeClassifier(
                criterion="entropy", max_leaf_nodes=561, random_state=random_state
            )
        case "naive_bayes":
            return GaussianNB()
        case _:
            return KernelDensityNB()


def _make_selector(name: str | None, random_state: int | None) -> Estimator | str:
    check_choice("selector", name, (None, *_SELECTORS))
    match name:
        case "pca":
            return PCA(0.95)
        case "low_variance":
            # Standardised features all have the same variance.
            return make_pipeline(MinMaxScaler(), VarianceThreshold(0.01), StandardScaler())
        case "mutual_information":
            score = partial(mutual_info_classif, random_state=random_state)
            return SelectKBest(score, k=_N_SELECTED)
        case "wrapper":
            return HoldoutSelector(_make_xgboost(random_state), random_state=random_state)
        case "embedded":
            ranker = _make_xgboost(random_state)
            return SelectFromModel(ranker, threshold=-np.inf, max_features=_N_SELECTED)
        case _:
            return "passthrough"


def _make_xgboost(random_state: int | None) -> Estimator:
    from xgboost import XGBClassifier

    return XGBClassifier(random_state=random_state)
