"""Finding rest and rest tremor by rules, and setting aside rhythms that are made on purpose.

Each rule gives a margin for every window, which is positive where the rule holds. Sizes are RMS,
in m/s² or rad/s. The manual's page on rest tremor lists the rules in the same order.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._dsp.neighbours import Neighbours
from .._dsp.peaks import refine_peaks, running_sum, summit_near
from .._samples.limits import REST_LIMITS, STIR
from .._utils.checks import check_band, check_positive
from ..core import (
    Data,
    Target,
    Windows,
    as_rows,
    as_signal_windows,
    check_table_width,
    map_pieces,
    naming_row,
)
from ._observations import (
    CONTEXT_SECONDS,
    PEAK_HALF_WIDTH_HZ,
    SKIRT_BINS,
    TINY,
    TOP_HZ,
    Array,
    Columns,
    Mask,
    Observations,
    SensorSpectra,
    check_measurable,
    describe_in_batches,
    observe,
    one_of_each_sort,
    warn_of_filters,
)
from ._window_table import WindowTable, number_episodes, sum_between

# Rest
_LEAK = {"acc": 0.18, "gyro": 0.25}  # slow movement that a tremor causes, as a share of its size
_DEEP_REST = 0.6  # of the limit

# A peak
BAND_TOLERANCE_HZ = 0.2
_STEADY_SHARE = 0.27
OF_LARGEST_NEIGHBOUR = 0.2
_TAIL_OF_LARGEST_NEIGHBOUR = 0.6
_TAIL_KURTOSIS = 3.0
# The share of white noise that falls in a peak, in the windows for which the shares were chosen.
_USUAL_NOISE_SHARE = 0.12

# Evidence. No model was fitted: these round numbers were chosen by trial, among some hundreds of
# weightings, on PADS's rest tests. ``benchmarks/pads_rest_tremor.py`` shows what each one does.
_UNREST = {"acc": 0.03, "gyro": 0.01}  # in the tremor band, of a healthy wrist at rest
_NARROW_WEIGHT = 0.5
_SIZE_WEIGHT = 0.8
_LOG_SIZE_CAP = 0.7  # five times the unrest; a larger size is no further evidence
_JOLT_WEIGHT = {"acc": 3.5, "gyro": 1.2}  # a heartbeat shakes a wrist more than it turns it
_NEUTRAL_KURTOSIS = 2.0
_BIAS = {"acc": 0.17, "gyro": 0.38}
_EDGE_PENALTY = 0.3
_ALONE_PENALTY = 0.7
_SECOND_SENSOR_PENALTY = 0.06  # two sensors are two chances of a false alarm
_LOGITS_PER_MARGIN = 5
_BARELY = 1e-3  # a margin that is positive, and whose probability still rounds to over 0.5

# A rhythm that may be made on purpose
_CLEAR_LEAK = 0.5  # a clear tremor needs no more than this share of the allowance for its leak
_BRUSHING_BELOW_HZ = 3.75
_BRUSHING_SWAY = 0.07  # slow movement, as a share of the rhythm's size
_PAUSE_SECONDS = 30.0  # a longer one ends an episode
SHORTEST_TASK_SECONDS, LONGEST_TASK_SECONDS = 15.0, 300.0
_SURROUNDINGS_SECONDS = 1800.0


class SpectralTremorDetector(BaseEstimator):
    """Find rest and rest tremor by rules on each window's spectrum.

    It needs no training, and works on an accelerometer, a gyroscope or both, at 20 Hz or
    more, in any orientation, with or without gravity. Its tasks are ``rest`` and
    ``tremor``; :func:`predict_windows` gives them for each window.

    A window is **rest** when every sensor shows little power below the tremor band,
    in the 5 s before and after. It is **tremor** when it is rest, one frequency in
    the band holds over a quarter of the power in those windows, that peak is larger than
    the sensor's last bit could make it, and the evidence passes ``threshold``. Evidence
    grows with the peak's share and size, and falls when the waveform is a series of
    jolts, as a heartbeat is, or when the peak is near an edge of the band.

    Parameters
    ----------
    band : (float, float), default=(3.5, 7.5)
        Where the tremor's frequency may lie, in Hz.
    threshold : float, default=0.0
        The evidence needed. Try 0.2 for fewer false alarms, or -0.2 for fainter tremor.
    max_acc : float, default=0.2
        The most RMS acceleration below the band that counts as rest, in m/s². It bounds the
        median within 5 s; one window may reach twice this, and a large tremor raises it.
    max_gyro : float, default=0.1
        The same for angular velocity, in rad/s.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    Notes
    -----
    The probabilities are the rules' margins mapped to 0–1. They rank windows, and pass
    0.5 at the decision, but are not calibrated. A posture held still counts as rest.

    Alone, it takes a swaying rhythm under 3.75 Hz for brushing teeth. Inside a
    :class:`RestTremorAssessor`, such a rhythm counts as tremor if it lasts or returns.

    Examples
    --------
    >>> import numpy as np
    >>> from sktremor import SpectralTremorDetector
    >>> t = np.arange(128) / 50
    >>> tremor, swing = np.sin(2 * np.pi * 5 * t), 3 * np.sin(2 * np.pi * t)
    >>> SpectralTremorDetector(fs=50).predict(np.array([tremor, swing, 0 * t]))
    array([[1, 1],
           [0, 0],
           [1, 0]])
    """

    def __init__(
        self,
        *,
        band: tuple[float, float] = (3.5, 7.5),
        threshold: float = 0.0,
        max_acc: float = REST_LIMITS["acc"],
        max_gyro: float = REST_LIMITS["gyro"],
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.band = band
        self.threshold = threshold
        self.max_acc = max_acc
        self.max_gyro = max_gyro
        self.fs = fs
        self.n_jobs = n_jobs

    def fit(self, X: Data, y: Target | None = None) -> Self:
        """Check the input. There is nothing to learn.

        Parameters
        ----------
        X : list of Windows, or recordings
            A row per recording. A row that is not windowed is one window.
        y : None
            Ignored.

        Returns
        -------
        self
            This detector.
        """
        rows = as_rows(X)
        as_signal_windows(rows, self.fs)
        check_table_width(self, X, rows, reset=True)
        return self

    def predict(self, X: Data) -> NDArray[np.int64]:
        """Say whether each recording is mostly rest, and mostly rest tremor.

        Parameters
        ----------
        X : list of Windows, or recordings
            A row per recording. A row that is not windowed is one window.

        Returns
        -------
        ndarray of shape (n_recordings, 2)
            For ``rest`` and ``tremor``, 1 if it holds in over half of the windows.
        """
        shares = self._window_table(X).groupby("recording")[["rest", "tremor"]].mean()
        return (shares.to_numpy() > 0.5).astype(np.int64)

    def _window_table(self, X: Data) -> pd.DataFrame:
        rows = as_rows(X)
        check_table_width(self, X, rows, reset=False)
        windows = as_signal_windows(rows, self.fs)
        self._check(windows)
        warn_of_filters(windows, self.band, by_rules=True)
        table = map_pieces(
            lambda rows: describe_in_batches(rows, self._decide_alone),
            windows,
            CONTEXT_SECONDS,
            self.n_jobs,
        )
        lengths = np.array([row.length for row in windows])
        table.insert(2, "end", table["start"] + lengths[table["recording"]])
        return table

    def _check(self, windows: list[Windows]) -> None:
        check_positive("max_acc", self.max_acc)
        check_positive("max_gyro", self.max_gyro)
        for index, row in one_of_each_sort(windows):
            with naming_row(index, row):
                check_measurable(row)
                check_band(self.band, row.fs)

    def _decide_alone(self, rows: list[Windows]) -> Columns:
        """Decide from each window's neighbours, which cannot show that a slow rhythm returns."""
        margins = self._margins(observe(rows, self.band[1], self.n_jobs))
        brushing = (margins.like_brushing > 0) & (margins.rhythm > 0)
        rest = np.where(brushing, np.minimum(margins.rest, -margins.like_brushing), margins.rest)
        return rest_decisions(margins._replace(rest=rest))

    def _margins(self, seen: Observations) -> "Margins":
        """Judge each sensor. All must be at rest, and any may show the rhythm."""
        limits = {"acc": self.max_acc, "gyro": self.max_gyro}
        needed = self.threshold + _SECOND_SENSOR_PENALTY * (len(seen.sensors) - 1)
        by_sensor = [
            _judge_sensor(sensor, seen.neighbours, self.band, limits[name], needed)
            for name, sensor in seen.sensors.items()
        ]
        rest, rhythm, leak_needed, like_brushing = zip(*by_sensor, strict=True)
        return Margins(
            np.min(rest, axis=0),
            np.max(rhythm, axis=0),
            # A large tremor may rock one sensor alone, but an arm that sways moves both.
            np.min(leak_needed, axis=0),
            np.max(like_brushing, axis=0),
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = True
        return tags


# Each window, among its neighbours


class Margins(NamedTuple):
    """How well each window meets the rules."""

    rest: Array
    rhythm: Array  # it would be tremor, if it were at rest
    leak_needed: Array  # slow movement beyond the limit, over what a tremor of its size may cause
    like_brushing: Array  # the rhythm is slow, and the arm sways


class _Shape(NamedTuple):
    share: Array  # of the power, in the peak
    size: Array
    kurtosis: Array


class _Peak(NamedTuple):
    """The frequency in the band with the largest share of power among a window's neighbours."""

    bin_hz: Array
    frequency: Array  # where this window's spectrum tops out near that bin
    here: _Shape
    typical: _Shape  # among the neighbours
    largest_size: Array  # among the neighbours
    smallest_size: Array


def rest_decisions(margins: Margins) -> Columns:
    """Return ``rest`` and ``tremor``, which is a rhythm at rest, with their probabilities."""
    tremor = _provided(margins.rest, margins.rhythm)
    return decision_columns("rest", margins.rest) | decision_columns("tremor", tremor)


def decision_columns(task: str, margin: Array) -> Columns:
    """Return a task's decision and its probability, from a margin that is positive for yes."""
    return {
        task: (margin > 0).astype(np.int8),
        f"{task}_probability": expit(_LOGITS_PER_MARGIN * margin).astype(np.float32),
    }


def ratio_margin(value: Array | float, least: Array | float) -> Array:
    """Return a margin that is positive where ``value`` exceeds ``least``."""
    return np.log10(value + TINY) - np.log10(least + TINY)


def _provided(condition: Array, margin: Array) -> Array:
    """Return ``margin``, made negative wherever ``condition`` is."""
    return np.where(condition > 0, margin, np.minimum(margin, condition))


def _judge_sensor(
    sensor: SensorSpectra,
    neighbours: Neighbours,
    band: tuple[float, float],
    rest_limit: float,
    evidence_needed: float,
) -> Margins:
    """Apply the rules to one sensor's windows."""
    peak = _follow_peak(sensor, neighbours, band)
    # The taper spreads a peak at the band's edge, so slow movement ends that far below it.
    slow = sensor.rms(0, max(0, sensor.bins(*band).start - SKIRT_BINS) / sensor.length)
    typical_slow = neighbours.median(slow)

    # A large tremor rocks the arm, also between its bursts. That movement and the arm's own add
    # up as powers.
    allowed = np.hypot(rest_limit, _LEAK[sensor.name] * peak.largest_size)
    undisturbed = np.maximum(
        ratio_margin(STIR * allowed, neighbours.max(slow)),
        # The first and last seconds of a bout of deep rest count, though movement is near.
        ratio_margin(_DEEP_REST * allowed, neighbours.max_on_lower_side(slow)),
    )
    rest = np.minimum(ratio_margin(allowed, typical_slow), undisturbed)
    # A window that is rest only by a larger neighbour's allowance is barely so.
    leak_here = _LEAK[sensor.name] * peak.here.size
    unaided = ratio_margin(np.hypot(rest_limit, leak_here), typical_slow)
    evidence = _evidence(peak, band, sensor.name) - evidence_needed
    swaying = ratio_margin(typical_slow, _BRUSHING_SWAY * peak.here.size)
    beyond_limit = np.sqrt(np.maximum(typical_slow**2 - rest_limit**2, 0))
    return Margins(
        rest=np.minimum(rest, np.maximum(unaided, _BARELY)),
        rhythm=_provided(_peak_margin(peak, band, sensor), evidence),
        leak_needed=beyond_limit / (leak_here + TINY),
        like_brushing=np.minimum(swaying, _BRUSHING_BELOW_HZ - peak.frequency),
    )


def _follow_peak(sensor: SensorSpectra, neighbours: Neighbours, band: tuple[float, float]) -> _Peak:
    """Choose each window's peak, and describe it there and among the neighbours."""
    candidates, half_width = sensor.nearest_bins(*band), sensor.in_bins(PEAK_HALF_WIDTH_HZ)
    peak_power = running_sum(sensor.power, candidates, half_width)

    whole = sensor.bins(0, max(TOP_HZ, band[1] + 3 * PEAK_HALF_WIDTH_HZ))
    whole_power = sensor.power[:, 1 : whole.stop]
    share = np.minimum(peak_power / (whole_power.sum(axis=1, keepdims=True) + TINY), 1)
    # Short windows have fewer bins, so that mere noise puts a larger share in a peak.
    noise_share = (2 * half_width + 1) / whole_power.shape[1]
    if noise_share > _USUAL_NOISE_SHARE:
        share = share / (share + _odds(noise_share) / _odds(_USUAL_NOISE_SHARE) * (1 - share))

    typical_share = neighbours.mean(share)
    best, windows = typical_share.argmax(axis=1), np.arange(len(share))
    log_size = np.log(peak_power + TINY) / 2
    typical_log_size, largest_log_size = neighbours.mean_and_max_at(log_size, best)
    # A peak just outside the band lends its flank to the band's first or last bin.
    summit = summit_near(sensor.power, candidates.start + best, half_width)
    size = np.exp(log_size[windows, best])
    return _Peak(
        bin_hz=(candidates.start + best) / sensor.length,
        frequency=refine_peaks(sensor.power, summit) / sensor.length,
        here=_Shape(share[windows, best], size, sensor.kurtosis),
        typical=_Shape(
            share=typical_share[windows, best],
            size=np.exp(typical_log_size),
            kurtosis=np.exp(neighbours.mean(np.log(sensor.kurtosis))),
        ),
        largest_size=np.exp(largest_log_size),
        smallest_size=neighbours.min(size),
    )


def _odds(share: Array | float) -> Array | float:
    return (share + TINY) / (1 - share + TINY)


def _peak_margin(peak: _Peak, band: tuple[float, float], sensor: SensorSpectra) -> Array:
    """Return a margin that is positive where the peak could be a tremor's."""
    here, (low, high) = peak.here, band
    in_band = np.minimum(peak.frequency - low, high - peak.frequency) + BAND_TOLERANCE_HZ
    steady = ratio_margin(peak.typical.share, _STEADY_SHARE)
    # The end of a burst, which fills under half of its window, is both weak and uneven.
    not_a_tail = np.maximum(
        ratio_margin(here.size, _TAIL_OF_LARGEST_NEIGHBOUR * peak.largest_size),
        ratio_margin(_TAIL_KURTOSIS, here.kurtosis),
    )
    within_burst = np.minimum(
        not_a_tail, ratio_margin(here.size, OF_LARGEST_NEIGHBOUR * peak.largest_size)
    )
    # A tremor that wanes without stopping has no tails.
    unbroken = ratio_margin(peak.smallest_size, _UNREST[sensor.name])
    under_way = np.maximum(within_burst, unbroken)
    above_the_sensor = ratio_margin(here.size, sensor.floor)
    return np.minimum.reduce([in_band, steady, under_way, above_the_sensor])


def _evidence(peak: _Peak, band: tuple[float, float], sensor: str) -> Array:
    """Weigh how narrow, large, even and central the peak is. Above 0 speaks for tremor."""

    def weigh(shape: _Shape) -> Array:
        narrow = _NARROW_WEIGHT * np.log10(_odds(np.maximum(shape.share, 0)))
        large = _SIZE_WEIGHT * np.minimum(np.log10(shape.size / _UNREST[sensor]), _LOG_SIZE_CAP)
        jolting = _JOLT_WEIGHT[sensor] * np.log10(shape.kurtosis / _NEUTRAL_KURTOSIS)
        return narrow + large - jolting + _BIAS[sensor]

    low, high = band
    off_centre = (2 * peak.bin_hz - low - high) / (high - low)  # -1 and 1 at the band's edges
    # A burst too brief to fill its neighbours counts if it is clear enough alone.
    best = np.maximum(weigh(peak.typical), weigh(peak.here) - _ALONE_PENALTY)
    return best - _EDGE_PENALTY * off_centre**2


# Each episode, among its surroundings


def signs_of_purpose(margins: Margins) -> Columns:
    """Return what ``find_voluntary`` needs to know of each window."""
    doubtful = (margins.leak_needed > _CLEAR_LEAK) | (margins.like_brushing > 0)
    sways = doubtful | (margins.leak_needed > 0)
    return {"rhythm": margins.rhythm > 0, "sways": sways, "doubtful": doubtful}


def find_voluntary(table: WindowTable) -> Mask:
    """Tell which windows of rest hold a rhythm that is made on purpose, such as brushing teeth.

    A few seconds of brushing look like a large tremor. But a task is one short episode, while a
    tremor lasts or returns. Rhythms are followed one frequency at a time, so that brushing is
    not confused with the tremor just before it.
    """
    rows = np.flatnonzero(table["rhythm"] & table["worn"] & ~table["asleep"])
    rhythms = {name: table[name][rows] for name in ("seconds", "tremor", "sways", "doubtful")}
    suspect = rhythms["tremor"] & rhythms["sways"]
    voluntary = np.zeros(len(table), dtype=bool)
    if not suspect.any():
        return voluntary

    # Lay all recordings on one clock, too far apart to be each other's surroundings.
    recording = table["recording"][rows]
    steps = np.diff(table["start"][rows], prepend=0)
    steps[np.diff(recording, prepend=-1) > 0] = 2 * _SURROUNDINGS_SECONDS
    rhythms["clock"] = np.cumsum(steps)
    rhythms["recording_seconds"] = table.seconds_of()[recording]
    pitch = np.round(table["frequency_hz"][rows] / PEAK_HALF_WIDTH_HZ)
    for centre in np.unique(pitch[suspect]):
        in_a_task = _in_a_task(rhythms, alike=np.abs(pitch - centre) <= 1)
        voluntary[rows[in_a_task & rhythms["tremor"] & (pitch == centre)]] = True
    return voluntary


def _in_a_task(rhythms: Columns, alike: Mask) -> Mask:
    """Tell which rhythmic windows lie in an episode of a task.

    Episodes are made of the windows that are ``alike`` in frequency. One that lasts is tremor. A
    shorter one is a task if it is mostly doubtful, more than a moment long, and does not return;
    or if the arm sways in it and most clear tremor nearby has another frequency.
    """
    clock, tremor_seconds = rhythms["clock"], rhythms["seconds"] * rhythms["tremor"]
    members = np.flatnonzero(alike)
    episode = number_episodes(clock[members], _PAUSE_SECONDS)
    firsts = np.flatnonzero(np.diff(episode, prepend=-1))
    first, last = members[firsts], members[np.append(firsts[1:], len(members)) - 1]
    duration = np.bincount(episode, rhythms["seconds"][members])
    at_rest = np.bincount(episode, tremor_seconds[members])

    def is_mostly(name: str) -> Mask:
        # The whole episode has a say. Its windows of rest alone are a task's calmest moments.
        return np.bincount(episode, (rhythms["seconds"] * rhythms[name])[members]) > duration / 2

    def tremor_around(chosen: Mask, before: Array | float, after: Array | float) -> Array:
        since = clock.searchsorted(clock[first] - before)
        until = clock.searchsorted(clock[last] + after, side="right")
        return sum_between(tremor_seconds * chosen, since, until)

    nearby = (_SURROUNDINGS_SECONDS, _SURROUNDINGS_SECONDS)
    alike_nearby = tremor_around(alike, *nearby)
    unlike_nearby = tremor_around(~alike & ~rhythms["doubtful"], *nearby)
    off_frequency = is_mostly("sways") & (unlike_nearby > alike_nearby)

    # A task may be done in several goes. So a rhythm that goes on while the arm moves has not
    # returned if it all fits in five minutes, of which this episode is the start, middle or end.
    spare = np.maximum(LONGEST_TASK_SECONDS - (clock[last] - clock[first]), 0)
    in_all_goes = np.max(
        [tremor_around(alike, part * spare, (1 - part) * spare) for part in (0, 0.5, 1)], axis=0
    )
    arm_moves = duration - at_rest >= SHORTEST_TASK_SECONDS
    returns = alike_nearby - np.where(arm_moves, in_all_goes, at_rest) >= SHORTEST_TASK_SECONDS
    lone_and_doubtful = is_mostly("doubtful") & (duration >= SHORTEST_TASK_SECONDS) & ~returns

    # In a brief recording there is nothing to compare with, so half of it at rest is lasting.
    fills_recording = at_rest >= rhythms["recording_seconds"][first] / 2
    lasts = fills_recording | (duration >= LONGEST_TASK_SECONDS)
    is_task = ~lasts & (lone_and_doubtful | off_frequency)

    in_a_task = np.zeros(len(clock), dtype=bool)
    in_a_task[members] = is_task[episode]
    return in_a_task
