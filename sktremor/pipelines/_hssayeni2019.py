"""Hssayeni et al. 2019: a tremor score from free movement."""

from sklearn.pipeline import Pipeline, make_pipeline

from .._utils.aliases import Estimator
from .._utils.checks import check_choice
from ..features import HssayeniFeatures
from ..models import WindowModel, WindowRegressor
from ..preprocessing import BandpassFilter, Windower
from ._rates import with_rate

#: The paper's grid for each ``model`` of :func:`hssayeni2019`.
HSSAYENI2019_SPACES: dict[str, dict[str, list[float]]] = {
    "xgboost": {
        "windowregressor__estimator__n_estimators": list(range(10, 200, 20)),
        "windowregressor__estimator__max_depth": [3, 5, 7, 9],
        "windowregressor__estimator__colsample_bytree": [0.1, 0.2, 0.3, 0.4, 0.5],
    },
    "lstm": {"skorchlstmregressor__n_units": [16, 32, 64, 96, 128, 160, 192, 224]},
}


def hssayeni2019(
    model: str = "xgboost",
    *,
    estimator: Estimator | None = None,
    fs: float | None = None,
    random_state: int | None = None,
) -> Pipeline:
    """Build the pipeline that estimates a recording's tremor score.

    It is a 0.5–15 Hz FIR filter, windows of 5 s without overlap,
    :class:`~sktremor.HssayeniFeatures` and a regressor. The paper uses gyroscopes on a
    wrist and an ankle at 64 Hz; any three-axis sensors above 30 Hz serve.

    Parameters
    ----------
    model : {"xgboost", "lstm"}, default="xgboost"
        Gradient-boosted trees that score each window and are averaged over the recording,
        or a :class:`~sktremor.SkorchLSTMRegressor` that reads the windows in order.
    estimator : regressor, optional
        Takes the place of the paper's model. An ordinary regressor, pipeline or search
        is trained on windows, like the trees. One that reads ``Windows`` itself, like the
        LSTM, becomes the last step as it is.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    random_state : int, optional
        Makes the paper's models repeatable.

    Returns
    -------
    Pipeline
        It learns from one score per recording. ``HSSAYENI2019_SPACES[model]`` is its grid.

    References
    ----------
    Hssayeni et al. 2019, Sensors 19, 4215.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import hssayeni2019
    >>> cohort = make_cohort(3, sensors="gyro", target="severity", random_state=0)
    >>> hssayeni2019(random_state=0).fit(cohort.data, cohort.target).predict(cohort.data).shape
    (6,)
    """
    check_choice("model", model, HSSAYENI2019_SPACES)
    pipeline = make_pipeline(
        BandpassFilter(0.5, 15.0, method="fir"),
        Windower(5.0, overlap=0.0),
        HssayeniFeatures(pool=None),
        _make_regressor(model, estimator, random_state),
    )
    return with_rate(pipeline, fs)


def _make_regressor(
    model: str, estimator: Estimator | None, random_state: int | None
) -> WindowModel:
    if isinstance(estimator, WindowModel):
        return estimator
    if estimator is not None and (model == "lstm" or not hasattr(estimator, "fit")):
        raise ValueError(
            f"estimator={estimator!r} cannot stand in for model={model!r}. Pass a regressor and "
            "leave model out, or choose one of the paper's models and leave estimator out."
        )
    if model == "lstm":
        from ..models import SkorchLSTMRegressor

        return SkorchLSTMRegressor(random_state=random_state)
    if estimator is None:
        from xgboost import XGBRegressor

        # The paper reports the best number of trees only; the rest is the middle of its grid.
        estimator = XGBRegressor(
            n_estimators=170,
            learning_rate=0.1,
            max_depth=5,
            colsample_bytree=0.3,
            random_state=random_state,
        )
    return WindowRegressor(estimator)
