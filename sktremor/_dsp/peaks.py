"""Where a spectrum peaks, between its bins."""

import numpy as np
from numpy.typing import NDArray


def refine_peaks(power: NDArray[np.float64], peaks: NDArray[np.intp]) -> NDArray[np.float64]:
    """Place each row's peak between bins; this is exact for a sine under a Hann window."""
    around = np.clip(peaks[:, None] + np.arange(-1, 2), 0, power.shape[1] - 1)
    below, top, above = np.sqrt(np.take_along_axis(power, around, axis=1)).T
    return peaks + 2 * (above - below) / (below + 2 * top + above + 1e-30)
