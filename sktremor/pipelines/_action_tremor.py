"""Postural and kinetic tremor without training."""

from sklearn.pipeline import Pipeline

from .._utils.checks import check_choice
from ..assessment import ACTION_KINDS, default_pipeline
from ._rates import with_rate


def action_tremor(kind: str = "postural", *, fs: float | None = None) -> Pipeline:
    """Build the pipeline that measures postural or kinetic tremor, and needs no ``fit``.

    It is a 0.5 Hz high-pass filter, windows of 2.56 s that overlap by half, and an
    :class:`~sktremor.ActionTremorAssessor`.

    Parameters
    ----------
    kind : {"postural", "kinetic"}, default="postural"
        Whether the recordings are of a held posture or of a movement.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.

    Returns
    -------
    Pipeline
        Its ``transform`` gives a row of endpoints for each recording.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import action_tremor
    >>> simulated = make_cohort(
    ...     2, n_sessions=1, diagnoses=("ET", "HC"), activities="posture", random_state=0
    ... )
    >>> (action_tremor("postural").transform(simulated.data)["updrs_3_15"] > 0).tolist()
    [True, False]
    """
    check_choice("kind", kind, ACTION_KINDS)
    return with_rate(default_pipeline(kind), fs)
