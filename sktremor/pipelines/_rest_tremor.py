"""Rest tremor, by rules or by a classifier that learns them."""

from typing import Any, Self

from sklearn.base import is_regressor
from sklearn.pipeline import Pipeline, make_pipeline

from ..assessment import default_pipeline
from ..features import ContextFeatures
from ..models import WindowClassifier
from ..preprocessing import BandpassFilter, Windower
from ._rates import with_rate


class DetectorPipeline(Pipeline):
    """A pipeline that, once fitted, leaves it to its detector to say which channels will do.

    A fitted filter or windower refuses any channels but those that it saw. The detector finds its
    sensors by name, so a recording may have others too, or name a body site.
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Fit each step, as any pipeline does."""
        super().fit(X, y, **params)
        for _, step in self.steps:
            if isinstance(step, BandpassFilter | Windower):
                step.channels_ = None
        return self

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Fit each step, and return the last one's output."""
        return self.fit(X, y, **params).transform(X)


def rest_tremor(estimator: Any = None, *, fs: float | None = None) -> Pipeline:
    """Build the pipeline that measures rest tremor, by rules or with a classifier.

    It is a 0.5–10 Hz filter, windows of 2.56 s that overlap by half, and a
    :class:`~sktremor.RestTremorAssessor`.

    Parameters
    ----------
    estimator : classifier, optional
        Takes the place of the rules, a :class:`~sktremor.SpectralTremorDetector`, which need
        no ``fit``. One copy learns ``rest`` and one ``tremor``, from the size, frequency and
        sharpness of a window's peak, its slow movement and its kurtosis, and from the same
        within 5 s. None of these depends on the device's orientation. It uses the
        accelerometer, the gyroscope or both, whichever all training recordings have. New
        recordings need those sensors, but may have others, and another rate.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.

    Returns
    -------
    Pipeline
        Its ``transform`` gives a row of endpoints for each recording. With a classifier, fit
        it on recordings and :class:`~sktremor.Annotations`, and pass it to
        :func:`~sktremor.assess` as ``model``. The classifier's settings are under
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
        if isinstance(estimator, type) or not hasattr(estimator, "fit") or is_regressor(estimator):
            raise ValueError(
                "estimator must be a classifier, such as HistGradientBoostingClassifier(); got "
                f"{estimator!r}. A sampling rate is passed as fs=."
            )
        classifier = WindowClassifier(estimator, task=("rest", "tremor"))
        pipeline[-1].set_params(detector=make_pipeline(ContextFeatures(), classifier))
        pipeline = DetectorPipeline(pipeline.steps)
    return with_rate(pipeline, fs)
