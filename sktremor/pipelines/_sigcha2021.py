"""Rest tremor from a smartwatch's accelerometer (Sigcha et al. 2021), and its baselines."""

from typing import Any

from sklearn.ensemble import AdaBoostClassifier, GradientBoostingClassifier, RandomForestClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from .. import features, models
from .._utils.aliases import Estimator
from .._utils.checks import check_choice
from ..preprocessing import BandpassFilter, ChannelSelector, Resampler, SignalScaler, Windower
from ._rates import with_rate

_BASELINES = (
    "har_adaboost",
    "fft_adaboost",
    "fft_boosting",
    "fft_svm",
    "mfcc_adaboost",
    "mahadevan_forest",
    "hssayeni_boosting",
    "raw_cnn",
)
_FEATURE_SETS = {
    "har": "HARFeatures",
    "hssayeni": "HssayeniFeatures",
    "mahadevan": "MahadevanFeatures",
    "mfcc": "MFCCFeatures",
}
_NETWORK_SETTINGS: dict[str, dict[str, Any]] = {
    "fft": {},
    "raw": {"learning_rate": 0.0039},
    # Global pooling forgets where a peak is, unless the kernels reach the spectrum's ends.
    "power": {"filters": (32, 32), "kernel_size": 32},
}
_NETWORK_SPACE: dict[str, list[object]] = {
    "learning_rate": [0.001, 0.0039, 0.0046, 0.01],
    "filters": [(64, 64), (128, 96), (128, 128)],
    "kernel_size": [4, 8, 16, 32, 48],
    "n_units": [64, 128, 190],
    "batch_size": [32, 64, 128],
}

#: Grids for :func:`sigcha2021` (``"multitask_cnn"``) and for the ``"raw_cnn"`` baseline. The
#: paper names the settings that it tuned but not their ranges, so these surround its values.
#: The kernels go wider, since global pooling loses a peak's place unless they reach the
#: spectrum's ends.
SIGCHA2021_SPACES: dict[str, dict[str, list[object]]] = {
    name: {f"{step}__{key}": list(values) for key, values in _NETWORK_SPACE.items()}
    for name, step in {"multitask_cnn": "skorchmultitaskcnn", "raw_cnn": "skorchcnn"}.items()
}


def sigcha2021(
    input: str = "fft", *, fs: float | None = None, random_state: int | None = None
) -> Pipeline:
    """Build the multitask CNN that finds rest and tremor in an accelerometer's signal.

    The signal is resampled to 50 Hz, filtered to 0.5–10 Hz and cut into windows of 2.56 s
    that overlap by half. Fit it on :class:`Annotations`.

    Parameters
    ----------
    input : {"fft", "raw", "power"}, default="fft"
        What the network sees. The paper has ``"fft"``, the 64 magnitudes of the spectrum
        of the axes' norm, and ``"raw"``, the axes scaled to 0–1. ``"power"`` is our
        addition: the logarithm of the axes' summed power up to 15 Hz, in which tremor
        keeps its frequency, read by fewer and wider filters.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    random_state : int, optional
        Makes training repeatable.

    Returns
    -------
    Pipeline
        It ends in :class:`SkorchMultitaskCNN`.

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, doi:10.3390/s21010291.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import sigcha2021
    >>> cohort = make_cohort(6, duration=20, random_state=0)
    >>> model = sigcha2021("raw", random_state=0).set_params(skorchmultitaskcnn__max_epochs=1)
    >>> model.fit(cohort.data, cohort.annotations)[-1].n_parameters_
    183802
    """
    check_choice("input", input, _NETWORK_SETTINGS)
    network = models.SkorchMultitaskCNN(random_state=random_state, **_NETWORK_SETTINGS[input])
    return with_rate(make_pipeline(*_steps(input), network), fs)


def sigcha2021_baseline(
    name: str,
    *,
    task: str | None = None,
    estimator: Estimator | None = None,
    fs: float | None = None,
    random_state: int | None = None,
) -> Pipeline:
    """Build a row of the paper's tables 4 (rest) and 5 (tremor).

    Their multitask rows are :func:`sigcha2021`. The paper takes the HAR, MFCC and Mahadevan
    features from other work without defining them, so ours are reconstructions.

    Parameters
    ----------
    name : str
        The input and the classifier: ``"har_adaboost"``, ``"fft_adaboost"``,
        ``"fft_boosting"``, ``"fft_svm"``, ``"mfcc_adaboost"``, ``"mahadevan_forest"``,
        ``"hssayeni_boosting"`` or ``"raw_cnn"``.
    task : str, optional
        The task to learn from Annotations. By default, a classifier is trained for each;
        ``"raw_cnn"`` learns only one.
    estimator : classifier, optional
        Takes the place of the row's classifier, inside a :class:`WindowClassifier`.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    random_state : int, optional
        Seeds the row's own classifier.

    Returns
    -------
    Pipeline
        It ends in :class:`WindowClassifier` or :class:`SkorchCNN`.

    References
    ----------
    Sigcha et al. 2021, Sensors 21, 291, doi:10.3390/s21010291.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.pipelines import sigcha2021_baseline
    >>> cohort = make_cohort(6, duration=20, random_state=0)
    >>> sigcha2021_baseline("fft_svm").fit(cohort.data, cohort.annotations)[-1].tasks_
    ('rest', 'tremor')
    """
    check_choice("name", name, _BASELINES)
    input, family = name.split("_")
    if estimator is not None:
        final = models.WindowClassifier(estimator, task=task)
    elif family == "cnn":
        final = models.SkorchCNN(task=task, random_state=random_state)
    else:
        final = models.WindowClassifier(_classifier(input, family, random_state), task=task)
    return with_rate(make_pipeline(*_steps(input), final), fs)


def _steps(input: str) -> list[Estimator]:
    high = 15.0 if input == "hssayeni" else 10.0
    signal = [ChannelSelector("acc"), Resampler(50.0), BandpassFilter(0.5, high)]
    if input == "raw":
        return [*signal, SignalScaler(), Windower(2.56)]
    if input == "fft":
        step = features.FFTFeatures(combine="norm", pool=None)
    elif input == "power":
        step = features.FFTFeatures(
            band=(0, 15), combine="power", taper="hann", log=True, pool=None
        )
    else:
        step = getattr(features, _FEATURE_SETS[input])(pool=None)
    return [*signal, Windower(2.56), step]


def _classifier(input: str, family: str, random_state: int | None) -> Estimator:
    n_stages = 170 if input == "hssayeni" else 100
    return {
        "adaboost": AdaBoostClassifier(n_estimators=100, random_state=random_state),
        "boosting": GradientBoostingClassifier(n_estimators=n_stages, random_state=random_state),
        "forest": RandomForestClassifier(n_estimators=10, random_state=random_state),
        "svm": make_pipeline(MinMaxScaler(), SVC(C=1.0, gamma=0.3)),
    }[family]
