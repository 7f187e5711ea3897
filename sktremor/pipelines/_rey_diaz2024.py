"""Parkinson's disease against controls, by frequency band (Rey-Díaz et al. 2024)."""

from sklearn.pipeline import Pipeline, make_pipeline

from .. import models
from ..features import FFTFeatures
from ..preprocessing import ChannelSelector, Resampler, Windower
from ._rates import with_rate

#: The grid of the paper's study of bands: the whole spectrum, then its thirds.
REY_DIAZ2024_SPACES: dict[str, dict[str, list[tuple[float, float] | None]]] = {
    "spectral_cnn": {"fftfeatures__band": [None, (0, 5.2), (5.2, 10.4), (10.4, 15.6)]}
}


def rey_diaz2024(
    band: tuple[float, float] | None = None,
    *,
    keep_dc: bool = False,
    fs: float | None = None,
    random_state: int | None = None,
) -> Pipeline:
    """Build the network that tells diagnoses apart from accelerometers' spectra.

    Every accelerometer is resampled to 31.25 Hz and cut into windows of 3.2 s that overlap
    by half. The network sees the amplitude spectrum of each axis.

    Parameters
    ----------
    band : (float, float), optional
        The frequencies to keep, in Hz. By default, all 50 bins; ``(0, 5.2)`` keeps 16.
    keep_dc : bool, default=False
        Whether a band that starts at 0 Hz also has that bin, as the paper's does. It holds
        gravity, so the network can then use posture as well as movement.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    random_state : int, optional
        Makes training repeatable.

    Returns
    -------
    Pipeline
        It ends in :class:`SkorchSpectralCNN`.

    References
    ----------
    Rey-Díaz et al. 2024, 11th International Electronic Conference on Sensors and Applications.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import rey_diaz2024
    >>> cohort = make_cohort(4, duration=20, diagnoses=("PD", "HC"), random_state=0)
    >>> model = rey_diaz2024((0, 5.2), random_state=0).set_params(skorchspectralcnn__max_epochs=1)
    >>> model.fit(cohort.data, cohort.target)[-1].window_shape_
    (48,)
    """
    pipeline = make_pipeline(
        ChannelSelector("acc"),
        Resampler(31.25),
        Windower(3.2),
        FFTFeatures(band=band, keep_dc=keep_dc, pool=None),
        models.SkorchSpectralCNN(random_state=random_state),
    )
    return with_rate(pipeline, fs)
