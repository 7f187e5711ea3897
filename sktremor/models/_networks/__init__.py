"""The neural networks. Importing this package loads torch."""

from ._cnn import SkorchCNN, SkorchMultitaskCNN, SkorchSpectralCNN
from ._lstm import SkorchLSTMRegressor
from ._lstm_fcn import SkorchCALSTMFCN
from ._own_module import SkorchClassifier
from ._tcn import SkorchMultitaskTCN

__all__ = [
    "SkorchCALSTMFCN",
    "SkorchCNN",
    "SkorchClassifier",
    "SkorchLSTMRegressor",
    "SkorchMultitaskCNN",
    "SkorchMultitaskTCN",
    "SkorchSpectralCNN",
]
