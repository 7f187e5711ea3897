"""Window meta-estimators, classifiers and the networks."""

from typing import TYPE_CHECKING, Any

import lazy_loader

from .._utils.moved import find_moved
from .._utils.steps import flatten_steps
from ._alignment import (
    TARGET,
    annotation_classes,
    annotation_order,
    check_length,
    grade_windows,
    is_annotated,
    is_graded,
    label_windows,
    locate_windows,
    on_recordings_clock,
    ranks_of_text,
    recording_columns,
)
from ._base import WindowModel
from ._class_scores import margins, probabilities
from ._kernel_ridge import BalancedKernelRidge
from ._late_fusion import LateFusionClassifier
from ._naive_bayes import KernelDensityNB
from ._ordinal import OrdinalClassifier
from ._predict_windows import predict_windows, step_pools
from ._window_estimators import WindowClassifier, WindowRegressor

if TYPE_CHECKING:
    from ._holdout_selector import HoldoutSelector
    from ._networks import (
        SkorchCALSTMFCN,
        SkorchClassifier,
        SkorchCNN,
        SkorchLSTMRegressor,
        SkorchMultitaskCNN,
        SkorchMultitaskTCN,
        SkorchSpectralCNN,
    )

__all__ = [
    "BalancedKernelRidge",
    "HoldoutSelector",
    "KernelDensityNB",
    "LateFusionClassifier",
    "OrdinalClassifier",
    "SkorchCALSTMFCN",
    "SkorchCNN",
    "SkorchClassifier",
    "SkorchLSTMRegressor",
    "SkorchMultitaskCNN",
    "SkorchMultitaskTCN",
    "SkorchSpectralCNN",
    "SpectralTremorDetector",
    "WindowClassifier",
    "WindowRegressor",
    "predict_windows",
]


# These need torch or XGBoost, which are slow to import.
_load, _, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "_holdout_selector": ["HoldoutSelector"],
        "_networks": [name for name in __all__ if name.startswith("Skorch")],
        "_networks._callbacks": ["copy_callbacks", "separate_checkpoints"],
    },
)


def __getattr__(name: str) -> Any:
    return find_moved(__name__, name) or _load(name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
