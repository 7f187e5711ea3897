"""Removing gravity by l1 trend filtering."""

import warnings

import numpy as np

from .._samples.channels import GRAVITY, parse_channel
from .._utils.checks import abridge, check_positive
from ..core import Recording, SignalStep, keep_unfiltered, naming_row, object_if_scaled


class L1TrendFilter(SignalStep):
    """Subtract a piecewise-linear trend, which is mostly gravity, from accelerometers.

    The trend of a channel y is the exact minimiser x of ½‖y − x‖² + λ‖D₂x‖₁, where D₂
    takes second differences. Each unbroken run has its own. Gyroscopes and
    magnetometers pass unchanged.

    Parameters
    ----------
    penalty_g : float, default=50.0
        λ for acceleration in g, as papers give it. It is converted to suit the data,
        which are in m/s², bare arrays included. A larger one gives fewer bends. The
        default is for 100 Hz; ``50 * (fs / 100) ** 2`` does the same at another rate.
    fs : float, optional
        Sampling rate in Hz, for tables without time stamps. Bare arrays need none here.

    References
    ----------
    Yu et al. 2024, Electronics 13, 4638. The release of PADS (Varghese et al. 2024,
    doi:10.13026/m0w9-zx22) was made with the same filter.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.preprocessing import L1TrendFilter
    >>> time = np.arange(1000) / 100
    >>> tremor, gravity = np.cos(2 * np.pi * 5 * time), 9.81 - 0.5 * time
    >>> filtered = L1TrendFilter().transform([gravity + tremor])[0]
    >>> bool(np.abs(filtered - tremor).max() < 0.01)
    True
    """

    _needs_rate = False

    def __init__(self, penalty_g: float = 50.0, *, fs: float | None = None) -> None:
        self.penalty_g = penalty_g
        self.fs = fs

    def _check_params(self) -> None:
        check_positive("penalty_g", self.penalty_g)

    def _check_input(self, recordings: list[Recording]) -> None:
        for index, recording in enumerate(recordings):
            if recording._scaled:
                with naming_row(index, recording):
                    object_if_scaled(
                        recording,
                        "and is no longer in m/s². Put this step before the SignalScaler.",
                    )
        if any(recording._detrended for recording in recordings):
            warnings.warn(
                "The signal is already detrended, and L1TrendFilter does it a second time. Leave "
                "this step out; for PADS, use yu2024(preprocessed=True).",
                UserWarning,
                stacklevel=3,
            )

    def _apply(self, recording: Recording) -> Recording:
        from .._dsp.l1_trend import l1_trend  # numba is slow to import

        sensors = [parse_channel(name).sensor for name in recording.channels]
        if not any(sensors):
            raise ValueError(
                f"its channels, {abridge(recording.channels)}, do not say which are "
                "accelerometers. Name them, as in Recording(data, fs, channels=['acc_x', ...])."
            )
        data = recording.data.copy()
        for first, stop, _ in recording._run_bounds():
            for sensor, run in zip(sensors, data[:, first:stop], strict=True):
                if sensor == "acc":
                    run -= l1_trend(run.astype(np.float64), float(self.penalty_g) * GRAVITY)
        return recording._replace(
            data=data, _detrended=True, _unfiltered=keep_unfiltered(recording)
        )
