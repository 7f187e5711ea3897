"""Rest tremor, by rules or by a classifier that learns them."""

from sklearn.base import is_regressor
from sklearn.pipeline import Pipeline, make_pipeline

from .._utils.aliases import Estimator
from .._utils.steps import is_search
from ..assessment import default_pipeline
from ..features import ContextFeatures
from ..models import WindowClassifier
from ._rates import with_rate


def rest_tremor(estimator: Estimator | None = None, *, fs: float | None = None) -> Pipeline:
    """Build the pipeline that measures rest tremor, by rules or with a trained detector.

    It is a 0.5–10 Hz filter, windows of 2.56 s that overlap by half, and a
    :class:`~sktremor.RestTremorAssessor`.

    Parameters
    ----------
    estimator : SkorchMultitaskTCN or classifier, optional
        Takes the place of the rules, a :class:`~sktremor.SpectralTremorDetector`, which need
        no ``fit``. The network reads the windows' spectra. Of any other classifier, one copy
        learns ``rest`` and one ``tremor``, from the size, frequency and sharpness of a window's
        peak, its slow movement and its kurtosis, and from the same within 5 s. Neither depends
        on the device's orientation. They use the accelerometer, the gyroscope or both,
        whichever all training recordings have. New recordings may have another rate and, in
        :func:`~sktremor.assess`, other sensors too.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.

    Returns
    -------
    Pipeline
        Its ``transform`` gives a row of endpoints for each recording. With a classifier, fit
        it on recordings and :class:`~sktremor.Annotations`, and pass it to
        :func:`~sktremor.assess` as ``model``. The network's settings are under
        ``resttremorassessor__detector``, and another classifier's under
        ``resttremorassessor__detector__windowclassifier__estimator``.

    See Also
    --------
    sktremor.datasets.add_tremor : Makes annotated recordings to train on.

    Examples
    --------
    >>> from sklearn.ensemble import HistGradientBoostingClassifier
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import rest_tremor
    >>> cohort = make_cohort(4, diagnoses="PD", random_state=0)
    >>> len(rest_tremor().transform(cohort.data))
    8
    >>> model = rest_tremor(HistGradientBoostingClassifier(max_iter=20))
    >>> model.fit(cohort.data[2:], cohort.annotations[2:]).predict(cohort.data[:2]).shape
    (2, 2)
    """
    pipeline = default_pipeline()
    if estimator is not None:
        pipeline[-1].set_params(detector=_as_detector(estimator))
    return with_rate(pipeline, fs)


def _as_detector(estimator: Estimator) -> Estimator:
    """Return an estimator that takes windows of signal, and predicts rest and tremor."""
    if isinstance(estimator, type) or not hasattr(estimator, "fit") or is_regressor(estimator):
        raise ValueError(
            "estimator must be a classifier, such as SkorchMultitaskTCN() or "
            f"HistGradientBoostingClassifier(); got {estimator!r}. A sampling rate is passed as "
            "fs=."
        )
    # A search's candidates are of the kind of its own estimator.
    candidate = estimator.estimator if is_search(estimator) else estimator
    if hasattr(candidate, "_context_seconds"):  # It reads the neighbouring windows itself.
        return estimator
    return make_pipeline(ContextFeatures(), WindowClassifier(estimator, task=("rest", "tremor")))
