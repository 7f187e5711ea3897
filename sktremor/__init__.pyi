from . import (
    assessment as assessment,
    core as core,
    datasets as datasets,
    evaluation as evaluation,
    features as features,
    io as io,
    models as models,
    pipelines as pipelines,
    plotting as plotting,
    preprocessing as preprocessing,
)
from .assessment import (
    ActionTremorAssessor as ActionTremorAssessor,
    RestTremorAssessor as RestTremorAssessor,
    SpectralTremorDetector as SpectralTremorDetector,
    assess as assess,
)
from .core import Annotations as Annotations, Recording as Recording, Windows as Windows
from .evaluation import window_scorer as window_scorer
from .features import (
    ExaminationFeatures as ExaminationFeatures,
    FFTFeatures as FFTFeatures,
    FunctionFeatures as FunctionFeatures,
    HARFeatures as HARFeatures,
    HssayeniFeatures as HssayeniFeatures,
    MaFeatures as MaFeatures,
    MahadevanFeatures as MahadevanFeatures,
    MFCCFeatures as MFCCFeatures,
    PADSFeatures as PADSFeatures,
    TremorFeatures as TremorFeatures,
)
from .io import read_recording as read_recording
from .models import (
    BalancedKernelRidge as BalancedKernelRidge,
    HoldoutSelector as HoldoutSelector,
    KernelDensityNB as KernelDensityNB,
    LateFusionClassifier as LateFusionClassifier,
    OrdinalClassifier as OrdinalClassifier,
    SkorchCALSTMFCN as SkorchCALSTMFCN,
    SkorchClassifier as SkorchClassifier,
    SkorchCNN as SkorchCNN,
    SkorchLSTMRegressor as SkorchLSTMRegressor,
    SkorchMultitaskCNN as SkorchMultitaskCNN,
    SkorchMultitaskTCN as SkorchMultitaskTCN,
    SkorchSpectralCNN as SkorchSpectralCNN,
    WindowClassifier as WindowClassifier,
    WindowRegressor as WindowRegressor,
    predict_windows as predict_windows,
)
from .preprocessing import (
    BandpassFilter as BandpassFilter,
    ChannelSelector as ChannelSelector,
    Cropper as Cropper,
    L1TrendFilter as L1TrendFilter,
    Resampler as Resampler,
    SignalAugmenter as SignalAugmenter,
    SignalScaler as SignalScaler,
    VectorMagnitude as VectorMagnitude,
    WaveletDenoiser as WaveletDenoiser,
    Windower as Windower,
)

__version__: str
