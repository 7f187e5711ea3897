"""The rules for rest and for rest tremor.

Each rule gives a margin for every window, which is positive where the rule holds. Sizes are RMS,
in m/s² or rad/s. The manual's page on rest tremor lists the rules under the same names.
"""

from typing import NamedTuple

import numpy as np

from .._dsp.neighbours import Neighbours
from .._dsp.peaks import refine_peaks, running_sum, summit_near
from ._observations import TINY, TOP_HZ, Array, SensorSpectra


class _Constants(NamedTuple):
    unrest: float  # in the tremor band, of a healthy wrist at rest
    leak: float  # the slow movement that a tremor itself causes, as a share of its size
    brushing_leak: float  # the same, for a rhythm as slow as brushing teeth
    vigorous: float  # the size of the gentlest brushing
    jolt_weight: float  # a heartbeat shakes an accelerometer more than it turns a gyroscope
    bias: float


_CONSTANTS = {
    "acc": _Constants(
        unrest=0.03, leak=0.08, brushing_leak=0.04, vigorous=0.5, jolt_weight=3.5, bias=0.17
    ),
    "gyro": _Constants(
        unrest=0.01, leak=0.14, brushing_leak=0.05, vigorous=0.12, jolt_weight=1.2, bias=0.38
    ),
}

_PEAK_HALF_WIDTH_HZ = 0.5
# The taper spreads a peak this far, so movement is measured only further below the band.
_GUARD_HZ = 0.75
# The share of white noise that falls in a peak, in the windows for which the shares were chosen.
_USUAL_NOISE_SHARE = 3 / 25

# Rest
_STIR = 2.0  # one window may move this many times the limit
_DEEP_REST = 0.6  # of the limit

# A rhythm that may be voluntary
_BRUSHING_FADES_HZ = (4.0, 4.5)
_VOLUNTARY_BELOW_HZ = 3.75
_AMID_MOVEMENT = 1.5  # of the limit
_VOLUNTARY_SWAY = 0.07  # slow movement, as a share of the rhythm's size

# A peak
_BAND_TOLERANCE_HZ = 0.2
_STEADY_SHARE = 0.27
_SHARE_ALONE = 0.7
_OWN_SHARE = 0.1
MIN_OF_LARGEST_NEIGHBOUR = 0.2
_TAIL_OF_LARGEST_NEIGHBOUR = 0.6
_TAIL_KURTOSIS = 3.0
_UNBROKEN_OF_UNREST = 1.5
_UNBROKEN_SHARE = 0.5
_MIN_OF_UNREST = 0.25
# A last bit that flickers on all three axes stays under this many steps.
MIN_STEPS = 0.75

# Evidence
_NARROW_WEIGHT = 0.5
_LARGEST_ODDS = 1000.0
_SIZE_WEIGHT = 0.8
_LOG_SIZE_CAP = 0.7  # five times the unrest; a larger size is no further evidence
_NEUTRAL_KURTOSIS = 2.0
_EDGE_PENALTY = 0.3
_ALONE_PENALTY = 0.7


class Margins(NamedTuple):
    """How well each window meets the rules, for one sensor."""

    rest: Array
    peak: Array
    evidence: Array
    vigorous: Array  # the rhythm is as large as brushing teeth
    doubtful: Array  # it also comes with movement, so that it may be voluntary
    like_brushing: Array  # it is doubtful, and at the pace of brushing


class _Shape(NamedTuple):
    share: Array  # of the power, in the peak
    size: Array
    kurtosis: Array


class _Peak(NamedTuple):
    """The frequency in the band with the largest share of power among a window's neighbours."""

    bin_hz: Array
    frequency: Array  # where this window's own spectrum tops out near that bin
    own: _Shape
    typical: _Shape  # among the neighbours
    largest_size: Array  # among the neighbours
    smallest_size: Array


class _Slow(NamedTuple):
    """The movement below the band, among a window's neighbours."""

    typical: Array
    largest: Array
    largest_on_calmer_side: Array


def apply_rules(
    sensor: SensorSpectra,
    neighbours: Neighbours,
    band: tuple[float, float],
    rest_limit: float,
) -> Margins:
    """Judge each of one sensor's windows."""
    slow_top = max(0.0, band[0] - _GUARD_HZ)
    peak = _follow_peak(sensor, neighbours, band)
    constants = _CONSTANTS[sensor.name]
    slow = _slow_movement(sensor.rms(0, slow_top), neighbours)
    vigorous = ratio_margin(peak.own.size, constants.vigorous)
    swaying = np.minimum(vigorous, ratio_margin(slow.typical, _VOLUNTARY_SWAY * peak.own.size))
    leak = np.interp(peak.frequency, _BRUSHING_FADES_HZ, (constants.brushing_leak, constants.leak))
    like_brushing = np.maximum(
        np.minimum(swaying, _VOLUNTARY_BELOW_HZ - peak.frequency),
        np.minimum(vigorous, ratio_margin(slow.typical, rest_limit + leak * peak.own.size)),
    )
    amid_movement = np.minimum(swaying, ratio_margin(slow.largest, _AMID_MOVEMENT * rest_limit))
    return Margins(
        rest=_rest_margin(slow, peak, rest_limit, constants),
        peak=_peak_margin(peak, band, sensor.step, constants),
        evidence=_evidence(peak, band, constants),
        vigorous=vigorous,
        doubtful=np.maximum(like_brushing, amid_movement),
        like_brushing=like_brushing,
    )


def ratio_margin(value: Array | float, least: Array | float) -> Array:
    """Return a margin that is positive where ``value`` exceeds ``least``."""
    return np.log10(value + TINY) - np.log10(least + TINY)


def _follow_peak(sensor: SensorSpectra, neighbours: Neighbours, band: tuple[float, float]) -> _Peak:
    candidates = sensor.nearest_bins(*band)
    half_width = max(1, round(_PEAK_HALF_WIDTH_HZ * sensor.length))
    peak_power = running_sum(sensor.power, candidates, half_width)

    whole = sensor.bins(0, max(TOP_HZ, band[1] + 3 * _PEAK_HALF_WIDTH_HZ))
    whole_power = sensor.power[:, 1 : whole.stop]
    share = np.minimum(peak_power / (whole_power.sum(axis=1, keepdims=True) + TINY), 1)
    share = _discount(share, noise_share=(2 * half_width + 1) / whole_power.shape[1])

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
        own=_Shape(share[windows, best], size, sensor.kurtosis),
        typical=_Shape(
            share=typical_share[windows, best],
            size=np.exp(typical_log_size),
            kurtosis=np.exp(neighbours.mean(np.log(sensor.kurtosis))),
        ),
        largest_size=np.exp(largest_log_size),
        smallest_size=neighbours.min(size),
    )


def _discount(share: Array, noise_share: float) -> Array:
    """Lower the shares where fewer bins, as in short windows, give mere noise a larger one."""
    if noise_share <= _USUAL_NOISE_SHARE:
        return share
    odds_ratio = _odds(noise_share) / _odds(_USUAL_NOISE_SHARE)
    return share / (share + odds_ratio * (1 - share))


def _odds(share: Array | float) -> Array | float:
    return (share + TINY) / (1 - share + 1 / _LARGEST_ODDS)


def _slow_movement(size: Array, neighbours: Neighbours) -> _Slow:
    return _Slow(neighbours.median(size), neighbours.max(size), neighbours.max_on_lower_side(size))


def _rest_margin(slow: _Slow, peak: _Peak, limit: float, constants: _Constants) -> Array:
    allowed = limit + constants.leak * peak.own.size
    calm = ratio_margin(allowed, slow.typical)
    undisturbed = np.maximum(
        ratio_margin(_STIR * (limit + constants.leak * peak.largest_size), slow.largest),
        # The first and last seconds of a bout of deep rest count, though movement is near.
        ratio_margin(_DEEP_REST * allowed, slow.largest_on_calmer_side),
    )
    return np.minimum(calm, undisturbed)


def _peak_margin(
    peak: _Peak, band: tuple[float, float], step: Array, constants: _Constants
) -> Array:
    own, (low, high) = peak.own, band
    in_band = np.minimum(peak.frequency - low, high - peak.frequency) + _BAND_TOLERANCE_HZ
    steady = np.maximum(
        ratio_margin(peak.typical.share, _STEADY_SHARE), ratio_margin(own.share, _SHARE_ALONE)
    )
    present_here = ratio_margin(own.share, _OWN_SHARE)
    # The end of a burst, which fills under half of its window, is both weak and uneven.
    not_a_tail = np.maximum(
        ratio_margin(own.size, _TAIL_OF_LARGEST_NEIGHBOUR * peak.largest_size),
        ratio_margin(_TAIL_KURTOSIS, own.kurtosis),
    )
    within_burst = np.minimum(
        not_a_tail, ratio_margin(own.size, MIN_OF_LARGEST_NEIGHBOUR * peak.largest_size)
    )
    # A tremor that wanes without stopping has no tails.
    unbroken = np.minimum(
        ratio_margin(peak.smallest_size, _UNBROKEN_OF_UNREST * constants.unrest),
        ratio_margin(peak.typical.share, _UNBROKEN_SHARE),
    )
    under_way = np.maximum(within_burst, unbroken)
    floor = np.maximum(_MIN_OF_UNREST * constants.unrest, MIN_STEPS * step)
    above_the_sensor = ratio_margin(own.size, floor)
    return np.minimum.reduce([in_band, steady, present_here, under_way, above_the_sensor])


def _evidence(peak: _Peak, band: tuple[float, float], constants: _Constants) -> Array:
    low, high = band
    off_centre = (2 * peak.bin_hz - low - high) / (high - low)  # -1 and 1 at the band's edges
    together = _weigh(peak.typical, constants)
    # A burst too brief to fill its neighbours counts if it is clear enough alone.
    alone = _weigh(peak.own, constants) - _ALONE_PENALTY
    return np.maximum(together, alone) - _EDGE_PENALTY * off_centre**2


def _weigh(shape: _Shape, constants: _Constants) -> Array:
    narrow = _NARROW_WEIGHT * np.log10(_odds(np.maximum(shape.share, 0)))
    large = _SIZE_WEIGHT * np.minimum(np.log10(shape.size / constants.unrest), _LOG_SIZE_CAP)
    jolting = constants.jolt_weight * np.log10(shape.kurtosis / _NEUTRAL_KURTOSIS)
    return narrow + large - jolting + constants.bias
