"""Rest tremor without training."""

from sklearn.pipeline import Pipeline

from ..assessment import default_pipeline
from ._rates import with_rate


def rest_tremor(*, fs: float | None = None) -> Pipeline:
    """Build the pipeline that measures rest tremor by rules, and needs no ``fit``.

    It is a 0.5–10 Hz filter, windows of 2.56 s that overlap by half, and a
    :class:`~sktremor.RestTremorAssessor` with a :class:`~sktremor.SpectralTremorDetector`.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for bare arrays.

    Returns
    -------
    Pipeline
        Its ``transform`` gives a row of endpoints for each recording.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import rest_tremor
    >>> rest_tremor().transform(make_cohort(2, random_state=0).data).shape
    (4, 18)
    """
    return with_rate(default_pipeline(), fs)
