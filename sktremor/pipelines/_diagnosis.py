"""Diagnosis from a whole examination."""

from collections.abc import Iterable

from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from ..features import ExaminationFeatures
from ..models import BalancedKernelRidge, LateFusionClassifier


def diagnosis(
    *, fs: float | None = None, covariates: str | Iterable[str] | None = None
) -> Pipeline:
    """Build a classifier of people from their movement during an examination.

    It is made for one row per person, as :func:`~sktremor.datasets.load_pads` gives it,
    with any of its tasks and sensors, and takes other unbroken recordings of three-axis
    sensors too. It aims at balanced accuracy: its probabilities take the classes to be
    equally common. It is a research tool, not a clinical test.

    If anyone has several rows, the last step needs ``groups`` for its probabilities to be
    honest. :func:`~sktremor.evaluation.evaluate` passes them on. With ``fit``, pass
    ``balancedkernelridge__groups``, or ``latefusionclassifier__groups`` with covariates.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for bare arrays. These do not say which channels are left
        and right, so prefer :class:`~sktremor.Recording` with named channels.
    covariates : str or list of str, optional
        Columns such as ``"age"`` or ``"nms_1"``. ``X`` is then a DataFrame with these and a
        ``recording`` column, as from ``load_pads(as_frame=True)``. A model with covariates
        no longer measures movement alone.

    Returns
    -------
    Pipeline
        :class:`~sktremor.ExaminationFeatures`, scaling, and
        :class:`~sktremor.BalancedKernelRidge`. With covariates, a ``ColumnTransformer`` holds
        the first, and a :class:`~sktremor.LateFusionClassifier` the other two.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import diagnosis
    >>> cohort = make_cohort(12, n_sessions=1, diagnoses=("PD", "HC"), random_state=0)
    >>> model = diagnosis().fit(cohort.data[:10], cohort.target[:10])
    >>> model.predict_proba(cohort.data[10:]).shape
    (2, 2)
    """
    features = ExaminationFeatures(fs=fs)
    movement = make_pipeline(StandardScaler(), BalancedKernelRidge())
    if isinstance(covariates, str):
        covariates = [covariates]
    names = [] if covariates is None else list(dict.fromkeys(covariates))
    if not names:
        return make_pipeline(features, *movement)
    if "recording" in names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"covariates must name columns other than 'recording'; got {names}.")
    columns = ColumnTransformer(
        [("movement", features, "recording"), ("covariates", "passthrough", names)],
        verbose_feature_names_out=False,
    )
    return make_pipeline(
        columns.set_output(transform="pandas"), LateFusionClassifier(movement, names)
    )
