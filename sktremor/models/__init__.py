"""Window meta-estimators, the rule-based detector and the networks."""

from typing import TYPE_CHECKING

from ..core._lazy import lazy_getattr
from ._kernel_ridge import BalancedKernelRidge
from ._naive_bayes import KernelDensityNB
from ._predict_windows import predict_windows
from ._spectral_detector import SpectralTremorDetector
from ._window_estimators import WindowClassifier, WindowRegressor

if TYPE_CHECKING:
    from ._holdout_selector import HoldoutSelector
    from ._networks import (
        SkorchCALSTMFCN,
        SkorchCNN,
        SkorchLSTMRegressor,
        SkorchMultitaskCNN,
        SkorchSpectralCNN,
    )

__all__ = [
    "BalancedKernelRidge",
    "HoldoutSelector",
    "KernelDensityNB",
    "SkorchCALSTMFCN",
    "SkorchCNN",
    "SkorchLSTMRegressor",
    "SkorchMultitaskCNN",
    "SkorchSpectralCNN",
    "SpectralTremorDetector",
    "WindowClassifier",
    "WindowRegressor",
    "predict_windows",
]

_NETWORKS = {name: "._networks" for name in __all__ if name.startswith("Skorch")}
__getattr__ = lazy_getattr(__name__, _NETWORKS | {"HoldoutSelector": "._holdout_selector"})
