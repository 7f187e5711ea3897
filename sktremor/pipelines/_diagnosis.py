"""Diagnosis from a whole examination, with one row per person."""

from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from ..features import ExaminationFeatures
from ..models import BalancedKernelRidge
from ._rates import with_rate


def diagnosis(*, fs: float | None = None) -> Pipeline:
    """Build a classifier of people from their movement during an examination.

    It is made for one row per person, as :func:`~sktremor.datasets.load_pads` gives it,
    with any of its tasks and sensors, and takes other unbroken recordings of three-axis
    sensors too. It aims at balanced accuracy: its probabilities take the classes to be
    equally common. It is a research tool, not a clinical test.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for bare arrays. These do not say which channels are left
        and right, so prefer :class:`~sktremor.Recording` with named channels.

    Returns
    -------
    Pipeline
        :class:`~sktremor.ExaminationFeatures`, scaling, and
        :class:`~sktremor.BalancedKernelRidge`.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import diagnosis
    >>> cohort = make_cohort(12, n_sessions=1, diagnoses=("PD", "HC"), random_state=0)
    >>> model = diagnosis().fit(cohort.data[:10], cohort.target[:10])
    >>> model.predict_proba(cohort.data[10:]).shape
    (2, 2)
    """
    pipeline = make_pipeline(ExaminationFeatures(), StandardScaler(), BalancedKernelRidge())
    return with_rate(pipeline, fs)
