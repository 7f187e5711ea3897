"""Diagnosis from a whole examination with CA-LSTM-FCN (Yu et al. 2024)."""

from typing import Any

from sklearn.pipeline import Pipeline

from .. import models, preprocessing
from ._rates import with_rate

# Tremor and voluntary movement lie below half of this, and it trains four times as fast as 100 Hz.
_NETWORK_FS = 25.0
# A few hundred people are soon learnt by heart, and are too few to spare some for early stopping.
_TRAINING: dict[str, Any] = {
    "dense_dropout": 0.5,
    "learning_rate": 0.0003,
    "batch_size": 32,
    "max_epochs": 6,
    "validation_fraction": None,
}

#: A grid for :func:`yu2024` over the settings that the paper tuned, around its best values.
YU2024_SPACES: dict[str, dict[str, list[Any]]] = {
    "ca_lstm_fcn": {
        "skorchcalstmfcn__n_units": [64, 128, 256],
        "skorchcalstmfcn__n_layers": [1, 2, 3],
        "skorchcalstmfcn__dropout": [0.1, 0.2, 0.5],
        "skorchcalstmfcn__dense_dropout": [0.1, 0.2, 0.5],
    }
}


def yu2024(
    *,
    preprocessed: bool = False,
    attention: bool = True,
    fs: float | None = None,
    random_state: int | None = None,
) -> Pipeline:
    """Build the network that diagnoses a person from all channels of an examination.

    Gravity is removed by l1 trend filtering and the first 0.5 s is cropped. In training,
    every recording is warped and rotated, and copies make the classes even. The network
    sees each channel at 25 Hz, as its size on a compressive scale. Each recording is one
    example, so all must be equally long.

    Parameters
    ----------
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
    """
    from imblearn.pipeline import make_pipeline

    cleaning = [] if preprocessed else [preprocessing.L1TrendFilter(), preprocessing.Cropper(0.5)]
    pipeline = make_pipeline(
        *cleaning,
        preprocessing.Resampler(_NETWORK_FS),
        preprocessing.SignalAugmenter(alter_originals=True, random_state=random_state),
        preprocessing.SignalScaler("abs_asinh"),
        models.SkorchCALSTMFCN(attention=attention, random_state=random_state, **_TRAINING),
    )
    return with_rate(pipeline, fs)
