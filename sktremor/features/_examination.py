"""Features of a whole examination: several tasks, on both sides of the body."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._dsp.statistics import Array, check_window
from .._utils.checks import check_band
from ..core import (
    EXAMINATION_TASKS,
    TASK_KINDS,
    as_rows,
    as_signal_windows,
    map_windows,
    parse_channel,
)
from ._base import FeatureStep
from ._limb import TREMOR_BAND, LimbMeasures, measure_limb
from ._sensors import find_triaxial

_SHORTEST_SECONDS = 3.0
_SIDES = ("left", "right")
_KIND_OF_TASK = {task: kind for kind, tasks in TASK_KINDS.items() for task in tasks}


class ExaminationFeatures(FeatureStep):
    """Tremor, slowness and their asymmetry, from the tasks and limbs of one examination.

    Each location, such as ``Relaxed1_left_wrist``, gets measures of size, of six
    frequency bands, of the tremor's peak and of the rhythm of voluntary movement: 388 for
    an accelerometer with a gyroscope at 100 Hz.

    Two locations whose names differ only in ``left`` and ``right`` form a pair. The left
    is mirrored along its x axis, which on a watch runs along the forearm, and the pair's
    measures are averaged. The size of their difference is then given for each kind of
    task, and over all tasks. So it does not matter which side is the more affected one.
    Locations with no partner, and the unnamed sensors of bare arrays, have no asymmetry.

    The measures depend on how the sensors sit, so wear them the same way throughout.
    Every location needs the same sensors, with three axes each. Windows must last 3 s or
    more, at 24 Hz or more; bands beyond the Nyquist frequency are left out.

    Parameters
    ----------
    pool : str, tuple of str or None, default="mean"
        How to pool a recording's windows: ``"mean"``, ``"median"``, ``"std"``, ``"max"``,
        ``"p90"`` or several. None keeps the windows.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Number of threads.

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.features import ExaminationFeatures
    >>> cohort = make_cohort(2, locations=("left_wrist", "right_wrist"), random_state=0)
    >>> table = ExaminationFeatures().set_output(transform="pandas").fit_transform(cohort.data)
    >>> list(table.filter(like="peak_hz"))
    ['wrist_acc_peak_hz', 'wrist_asymmetry_acc_peak_hz']
    """

    _band_read = TREMOR_BAND

    def _names(self, channels: tuple[str, ...], fs: float, n_samples: int) -> list[str]:
        layout = _find_layout(channels)
        check_band(TREMOR_BAND, fs, name="the tremor band of ExaminationFeatures")
        check_window(n_samples, math.floor(_SHORTEST_SECONDS * fs), "ExaminationFeatures")
        measures = _measure_silence(layout, fs).names
        prefixes = [*layout.sites, *(f"{kind}_asymmetry" for kind in layout.kinds)]
        return [f"{prefix}_{name}".lstrip("_") for prefix in prefixes for name in measures]

    def _compute(self, values: Array, fs: float, channels: tuple[str, ...]) -> Array:
        layout = _find_layout(channels)
        measures = _measure_locations(values, fs, channels)
        parts = [measures[:, sides].mean(axis=1) for sides in layout.sites.values()]
        for pairs in layout.kinds.values():
            left, right = np.transpose(pairs)
            parts.append(np.abs((measures[:, left] - measures[:, right]).mean(axis=1)))
        return np.hstack(parts)

    def _terms(self, X: Any) -> tuple[pd.DataFrame, Array]:
        """Undo the averaging of left and right: each feature is the mean of one or two terms.

        Returns each term's ``feature`` (a position), ``task``, ``limb`` and ``family``, and
        the terms' values, of shape (n_recordings, n_terms).
        """
        if self.pool != "mean":
            raise ValueError(f"Only pool='mean' can be split by limb; got pool={self.pool!r}.")
        layout = _find_layout(self.channels_)
        families = _measure_silence(layout, self.fs_).families
        n_measures = len(families)
        windows = as_signal_windows(as_rows(X), self.fs)
        by_window = map_windows(_measure_locations, windows, self.n_jobs)
        by_location = np.stack([own.mean(axis=0) for own in by_window])
        by_block = np.asarray(self.transform(X)).reshape(len(windows), -1, n_measures)

        terms, values = [], []
        for block, sides in enumerate(layout.sites.values()):
            for side in sides:
                terms.append({"block": block, **_split_location(layout.locations[side])})
                values.append(by_location[:, side])
        for block, (kind, pairs) in enumerate(layout.kinds.items(), start=len(layout.sites)):
            has_task = any(_split_location(layout.locations[left])["task"] for left, _ in pairs)
            task = kind.partition("_")[0] if has_task else ""
            terms.append({"block": block, "task": task, "limb": "asymmetry"})
            values.append(by_block[:, block])
        measures = pd.DataFrame({"measure": range(n_measures), "family": families})
        table = pd.DataFrame(terms).merge(measures, how="cross")
        table["feature"] = table.pop("block") * n_measures + table.pop("measure")
        return table, np.hstack(values)


class _Layout(NamedTuple):
    locations: list[str]
    sensors: tuple[str, ...]
    rows: Array  # (n_locations, n_sensors, 3): the channel of each axis
    mirror: Array  # (n_locations, n_sensors, 3, 1): signs that turn a left limb into a right one
    sites: dict[str, list[int]]  # one location, or the left and right of a pair
    kinds: dict[str, list[list[int]]]  # the pairs whose differences are averaged


def _measure_locations(values: Array, fs: float, channels: tuple[str, ...]) -> Array:
    """Return (n_windows, n_locations, n_measures), with left limbs mirrored."""
    layout = _find_layout(channels)
    limbs = values[:, layout.rows] * layout.mirror.astype(values.dtype)
    return measure_limb(limbs, fs, layout.sensors).values


def _measure_silence(layout: _Layout, fs: float) -> LimbMeasures:
    """Find out which measures there are."""
    silence = np.zeros((len(layout.sensors), 3, math.floor(_SHORTEST_SECONDS * fs)))
    return measure_limb(silence, fs, layout.sensors)


def _split_location(location: str) -> dict[str, str]:
    """Split ``Relaxed1_left_wrist`` into its task and its limb; ``left_wrist`` has no task."""
    words = location.split("_")
    sides = [index for index, word in enumerate(words[:-1]) if word in _SIDES]
    n_task_words = sides[0] if sides else int(words[0] in EXAMINATION_TASKS)
    return {"task": "_".join(words[:n_task_words]), "limb": "_".join(words[n_task_words:])}


@lru_cache(maxsize=16)
def _find_layout(channels: tuple[str, ...]) -> _Layout:
    located = _group_by_location(channels)
    locations = list(located)
    sensors = tuple(sorted(located[locations[0]]))
    for location, own in located.items():
        if set(own) != set(sensors):
            raise ValueError(
                f"{location!r} has the sensors {sorted(own)}, but {locations[0]!r} has "
                f"{list(sensors)}. Start with a ChannelSelector, so that all have the same."
            )
    rows = np.array([[own[sensor] for sensor in sensors] for own in located.values()])
    sites = _pair_sides(locations)
    pairs = {site: sides for site, sides in sites.items() if len(sides) == 2}
    mirror = np.ones((*rows.shape, 1))
    for left, _ in pairs.values():
        # Rotations and magnetic fields are axial vectors, which a mirror treats the other way.
        mirror[left, ..., 0] = [(-1, 1, 1) if name == "acc" else (1, -1, -1) for name in sensors]
    kinds: dict[str, list[list[int]]] = {}
    for site, sides in pairs.items():
        task, separator, limb = site.partition("_")
        kind = _KIND_OF_TASK.get(task, task.rstrip("0123456789"))
        kinds.setdefault(kind + separator + limb, []).append(sides)
    if len(kinds) > 1:
        kinds["overall"] = list(pairs.values())
    return _Layout(locations, sensors, rows, mirror, sites, kinds)


def _group_by_location(channels: tuple[str, ...]) -> dict[str, dict[str, list[int]]]:
    """Map each location to the x, y and z channels of each of its sensors."""
    located: dict[str, dict[str, list[int]]] = {}
    for name, rows in find_triaxial(channels).items():
        location, sensor, _ = parse_channel(channels[rows[0]])
        if sensor:
            located.setdefault(location, {})[sensor] = sorted(rows, key=channels.__getitem__)
        else:
            located[name] = {"axes": rows}
    return located


def _pair_sides(locations: list[str]) -> dict[str, list[int]]:
    """Map each site to its left and right location, or to its only one."""
    sites = {location: [index] for index, location in enumerate(locations)}
    for index, location in enumerate(locations):
        padded = f"_{location}_"
        partner = padded.replace("_left_", "_right_", 1)[1:-1]
        site = padded.replace("_left_", "_", 1)[1:-1]
        if partner != location and partner in sites:
            del sites[location]
            sites[site if site not in sites else f"{site}_pair"] = [index, *sites.pop(partner)]
    return sites
