"""Diagnosis from a whole examination with CA-LSTM-FCN (Yu et al. 2024)."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Literal

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from .. import models
from .._utils.checks import check_choice
from ..preprocessing import Cropper, L1TrendFilter, Resampler, SignalAugmenter, SignalScaler
from ._rates import with_rate

#: A grid for :func:`yu2024` over the settings that the paper tuned, around its best values.
YU2024_SPACES: dict[str, dict[str, list[float]]] = {
    "ca_lstm_fcn": {
        "skorchcalstmfcn__n_units": [64, 128, 256],
        "skorchcalstmfcn__n_layers": [1, 2, 3],
        "skorchcalstmfcn__dropout": [0.1, 0.2, 0.5],
        "skorchcalstmfcn__dense_dropout": [0.1, 0.2, 0.5],
    }
}


def yu2024(
    *,
    recipe: Literal["adapted", "paper"] = "adapted",
    preprocessed: bool = False,
    attention: bool = True,
    fs: float | None = None,
    random_state: int | None = None,
) -> Pipeline:
    """Build the network that diagnoses a person from all channels of an examination.

    Gravity is removed by l1 trend filtering and the first 0.5 s is cropped. In training,
    warped and rotated copies make the classes even. Each recording is one example, so all
    must be equally long.

    Parameters
    ----------
    recipe : {"adapted", "paper"}, default="adapted"
        ``"paper"`` is the published one: signals at 100 Hz, copies of the smaller classes
        beside untouched originals, Adam at 0.001, dropout of 0.2, and early stopping.
        ``"adapted"`` works at 25 Hz, alters the originals too, gives the network each
        channel's size on a compressive scale, and trains for six gentler epochs.
    preprocessed : bool, default=False
        Whether the recordings are already detrended and cropped, as those that
        :func:`~sktremor.datasets.load_pads` gives by default. If so, both steps are left out.
    attention : bool, default=True
        Whether to use channel attention. Without it, this is the LSTM-FCN baseline.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    random_state : int, optional
        Makes the copies and training repeatable.

    Returns
    -------
    imblearn.pipeline.Pipeline
        It ends in :class:`SkorchCALSTMFCN`.

    References
    ----------
    Yu et al. 2024, Electronics 13, 4638, doi:10.3390/electronics13234638.

    Examples
    --------
    >>> from sktremor.pipelines import yu2024
    >>> list(yu2024(preprocessed=True).named_steps)
    ['resampler', 'signalaugmenter', 'signalscaler', 'skorchcalstmfcn']
    >>> list(yu2024(recipe="paper").named_steps)
    ['l1trendfilter', 'cropper', 'resampler', 'signalaugmenter', 'skorchcalstmfcn']
    """
    from imblearn.pipeline import make_pipeline

    recipes = {"adapted": _adapted_steps, "paper": _published_steps}
    check_choice("recipe", recipe, recipes)
    steps = recipes[recipe](attention, random_state)
    if not preprocessed:
        steps = [L1TrendFilter(), Cropper(0.5), *steps]
    return with_rate(make_pipeline(*steps), fs)


def _published_steps(attention: bool, random_state: int | None) -> list[BaseEstimator]:
    return [
        Resampler(100.0),
        SignalAugmenter(sampling_strategy=whole_multiples, random_state=random_state),
        models.SkorchCALSTMFCN(attention=attention, dense_dropout=0.2, random_state=random_state),
    ]


def _adapted_steps(attention: bool, random_state: int | None) -> list[BaseEstimator]:
    # A few hundred people are soon learnt by heart, and too few to spare some for early stopping.
    network = models.SkorchCALSTMFCN(
        attention=attention,
        dense_dropout=0.5,
        learning_rate=0.0003,
        batch_size=32,
        max_epochs=6,
        validation_fraction=None,
        random_state=random_state,
    )
    return [
        # Tremor and voluntary movement lie below half of this, and it trains four times as fast.
        Resampler(25.0),
        SignalAugmenter(alter_originals=True, random_state=random_state),
        SignalScaler("abs_asinh"),
        network,
    ]


def whole_multiples(y: Iterable[Hashable]) -> dict[Hashable, int]:
    """Return the largest multiple of each class's size that does not pass the largest class.

    So the paper's 276, 79 and 114 people become its 276, 237 and 228 examples.
    """
    sizes = Counter(y)
    largest = max(sizes.values())
    return {label: largest // size * size for label, size in sizes.items()}
