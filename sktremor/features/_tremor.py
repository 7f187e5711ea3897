"""The measures of tremor that a neurologist reads."""

import math

import numpy as np
from scipy import fft, signal

from .._dsp.peaks import refine_peaks
from .._dsp.spectra import SMALLEST_POWER, band_bins, power_near, power_spectrum
from .._dsp.statistics import Array, centre, check_window, principal_component, ratio
from .._samples.channels import find_sensors, parse_channel
from .._utils.checks import check_band
from ..core import Windows, format_band, naming_row, object_if_scaled
from ._base import FeatureStep, Pool

_MEASURES = ("peak_frequency", "peak_width", "band_rms", "harmonic_ratio", "stability_index")
# For each sensor: the name of its excursion, how often to integrate, and the unit per SI unit.
_EXCURSIONS = {"acc": ("displacement_cm", 2, 100.0), "gyro": ("rotation_deg", 1, 180 / math.pi)}
_SHORTEST_SECONDS = 2.0
_DEFAULT_BAND = (3.0, 12.0)
# Most tremor lies here. Under the default band, a peak that a filter has cut is caught later.
_USUAL_BAND = (3.0, 10.0)
# Nearer to an edge of the pass band than this ratio, a filter takes 3 dB or more.
_EDGE_RATIO = 0.93
_PADDING = 8
_PEAK_REACH_HZ = 1.0
_CYCLE_REACH_HZ = 2.0
_SAMPLES_PER_CYCLE = 16


class TremorFeatures(FeatureStep):
    """Frequency, size and regularity of tremor, the same in any orientation of a sensor.

    From each sensor's Hann-tapered spectrum, summed over its axes, come:

    - ``peak_frequency``: where it is highest within ``band``, in Hz;
    - ``peak_width``: the peak's width at half its power, in Hz; a steady sine in a window
      of T seconds has 1.44/T;
    - ``band_rms``: the root mean square within ``band``, in SI units;
    - ``harmonic_ratio``: the power within 1 Hz of twice the peak's frequency over that
      within 1 Hz of the peak; what lies above the Nyquist frequency counts as 0;
    - ``stability_index``: the interquartile range of the change in frequency from one
      cycle to the next, in Hz; lower is steadier. Cycles run between the upward zero crossings
      of the axes' first principal component, filtered to the peak ±2 Hz. The window's first
      and last tenth are left out;
    - ``displacement_cm`` for an accelerometer, ``rotation_deg`` for a gyroscope: the
      peak-to-peak excursion of a sine with the peak's frequency f and the RMS r within
      1 Hz of it, which is 2√2·r/(2πf)² and 2√2·r/(2πf). Other sensors have neither.

    They describe the strongest rhythm in the band, whether or not it is tremor. A flat
    signal gives 0 throughout. Windows must last 2 s or more, and rates may differ
    between recordings.

    Parameters
    ----------
    band : (float, float), default=(3.0, 12.0)
        Where to look for tremor, in Hz.
    pool : str, tuple of str or None, default="mean"
        How to pool a recording's windows: ``"mean"``, ``"median"``, ``"std"``, ``"max"``,
        ``"p10"``, ``"p25"``, ``"p75"``, ``"p90"`` or several. None keeps the windows.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    References
    ----------
    di Biase et al. 2017 define the tremor stability index.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor.features import TremorFeatures
    >>> X = 4.935 * np.sin(2 * np.pi * 5 * np.arange(250) / 50)[None]
    >>> table = TremorFeatures(fs=50).set_output(transform="pandas").fit_transform(X)
    >>> table.loc[0, ["acc_peak_frequency", "acc_displacement_cm"]].round(2).tolist()
    [5.0, 1.0]
    """

    _mixes_rates = True

    def __init__(
        self,
        *,
        band: tuple[float, float] = (3.0, 12.0),
        pool: Pool = "mean",
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(pool=pool, fs=fs, n_jobs=n_jobs)
        self.band = band

    def _check_windows(self, windows: list[Windows], *, fitted: bool) -> tuple[str, ...]:
        for index, row in enumerate(windows):
            if row._scaled:
                with naming_row(index, row):
                    object_if_scaled(
                        row,
                        "but TremorFeatures measures in physical units. Scale the features, not "
                        "the signal.",
                    )
        return super()._check_windows(windows, fitted=fitted)

    def _needed_band(self) -> tuple[float, float]:
        band = check_band(self.band, math.inf)
        return _USUAL_BAND if band == _DEFAULT_BAND else band

    def _find_problem(self, names: tuple[str, ...], row: Windows, features: Array) -> str | None:
        """Return a warning's text if an earlier step has distorted the peaks, and else None."""
        if row._rectified:
            return (
                "is a vector magnitude without gravity, in which a 5 Hz tremor appears at "
                "10 Hz. Leave VectorMagnitude out: TremorFeatures combines the axes itself."
            )
        low, high = row.pass_band
        lowest, highest = self.band
        if lowest >= low / _EDGE_RATIO and highest <= high * _EDGE_RATIO:
            return None
        frequencies = features[:, [name.endswith("_peak_frequency") for name in names]]
        below = (frequencies > 0) & (frequencies < low / _EDGE_RATIO)
        share_at_edge = (below | (frequencies > high * _EDGE_RATIO)).mean(axis=0).max()
        if share_at_edge <= 1 / 2:
            return None
        return (
            f"has its peak at an edge of the pass band, {format_band(row.pass_band)}, where "
            "its size reads too low. Widen the filter, or leave it out: TremorFeatures needs none."
        )

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        low, high = check_band(self.band, fs)
        if low < 1 or high - low < 0.5:
            raise ValueError(
                f"band must start at 1 Hz or more and be 0.5 Hz wide or more; got {self.band!r}."
            )
        check_window(n_samples, int(_SHORTEST_SECONDS * fs), "the tremor stability index")
        names = []
        for sensor, rows in find_sensors(channels).items():
            excursion = _EXCURSIONS.get(parse_channel(channels[rows[0]]).sensor, ())
            names += [f"{sensor}_{name}" for name in (*_MEASURES, *excursion[:1])]
        return names

    def _compute(self, values: Array, fs: float, channels: tuple[str, ...]) -> Array:
        band = check_band(self.band, fs)
        columns = []
        for rows in find_sensors(channels).values():
            centred = centre(values[:, rows].astype(np.float64))
            columns += _measure(centred, fs, band, parse_channel(channels[rows[0]]).sensor)
        return np.column_stack(columns)


def _measure(centred: Array, fs: float, band: tuple[float, float], sensor: str) -> list[Array]:
    """Return each measure of one sensor's windows, which are (n_windows, n_axes, n_samples)."""
    from .._dsp.feature_kernels import half_height_widths  # numba is slow to import

    n_fft = fft.next_fast_len(_PADDING * centred.shape[-1], real=True)
    step, bins = fs / n_fft, band_bins(*band, fs, n_fft)
    power = power_spectrum(centred, "hann", n_fft).sum(axis=1)
    band_power = power[:, bins].sum(axis=-1)
    highest = bins.start + power[:, bins].argmax(axis=-1)
    frequency = np.clip(refine_peaks(power, highest, padded=True) * step, *band)
    reach = np.minimum(_PEAK_REACH_HZ, frequency / 2) / step
    fundamental = power_near(power, frequency / step, reach)
    measures = [
        frequency,
        half_height_widths(power, highest) * step,
        np.sqrt(band_power),
        ratio(power_near(power, 2 * frequency / step, reach), fundamental),
        _stability_index(centred, fs, frequency, band[1]),
    ]
    if sensor in _EXCURSIONS:
        _, integrations, unit = _EXCURSIONS[sensor]
        measures.append(unit * np.sqrt(8 * fundamental) / (2 * np.pi * frequency) ** integrations)
    return [np.where(band_power > SMALLEST_POWER, measure, 0) for measure in measures]


def _stability_index(centred: Array, fs: float, frequency: Array, top: float) -> Array:
    """Return each window's index in Hz, given its peak's frequency and the top of the band."""
    from .._dsp.feature_kernels import cycle_frequency_changes

    # A taper moves no zero crossing, and it keeps the filter from ringing at the ends.
    n_samples = centred.shape[-1]
    spectrum = fft.rfft(centred * signal.get_window(("tukey", 0.5), n_samples))
    offset = (fft.rfftfreq(n_samples, 1 / fs) - frequency[:, None, None]) / _CYCLE_REACH_HZ
    component = principal_component(fft.irfft(spectrum / (1 + np.square(offset) ** 3), n_samples))
    # Straight lines between few samples a cycle would make a steady sine look unsteady.
    factor = math.ceil(_SAMPLES_PER_CYCLE * top / fs)
    fine = fft.irfft(fft.rfft(component), factor * n_samples)
    edge = fine.shape[-1] // 10
    changes, counts = cycle_frequency_changes(np.ascontiguousarray(fine[:, edge:-edge]))
    index = np.zeros(len(centred))
    for count in np.unique(counts[counts > 1]):
        rows = counts == count
        low, high = np.percentile(changes[rows, :count], [25, 75], axis=-1)
        index[rows] = (high - low) * factor * fs
    return index
