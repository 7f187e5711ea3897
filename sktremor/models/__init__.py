"""Window meta-estimators, the rule-based detector and the networks."""

from ..core._lazy import lazy_getattr
from ._predict_windows import predict_windows
from ._window_estimators import WindowClassifier, WindowRegressor

__getattr__ = lazy_getattr(
    __name__,
    {
        "KernelDensityNB": "._naive_bayes",
        "SkorchCALSTMFCN": "._networks",
        "SkorchCNN": "._networks",
        "SkorchLSTMRegressor": "._networks",
        "SkorchMultitaskCNN": "._networks",
        "SkorchSpectralCNN": "._networks",
    },
)

__all__ = [
    "WindowClassifier",
    "WindowRegressor",
    "predict_windows",
]
