"""Many DataFrames and arrays through the assembly, with the checks of short ones made together.

The assembly costs a short recording far more than filtering it does. So a quick test on stacks of
them finds those that need no physical checks. If one of these needs no repair either, it is the
*twin* of the others with the same columns and stamps, which only have their units converted.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._samples.blocks import Block, batches_by_length
from .._samples.channels import Sensor, Units, to_si
from .._utils.aliases import Floats
from .frames import Assembled, Samples, assemble_samples, sensors_of
from .gravity import plan_seconds
from .sensor_checks import surely_sound

_FAULTS_KEPT = (
    "It has rows of zeros or spikes, which were kept because no whole window would be left "
    "without them. Do not rely on its scores."
)


class _Twin(NamedTuple):
    assembled: Assembled
    first_time: pd.Timestamp | None


class Assembler:
    """Assembles the rows of one ``X``, which ``samples`` has by their index.

    An array that would be left without one whole window of ``window_seconds`` keeps its faulty
    rows, so that one short or padded array does not stop a whole stack.
    """

    def __init__(
        self, samples: Mapping[int, Samples], fs: float | None, units: Units, window_seconds: float
    ) -> None:
        self._samples, self._fs, self._units = samples, fs, units
        self._window_seconds = window_seconds
        self._sensors: dict[tuple[str, ...], dict[Sensor, list[int]]] = {}
        self._twins: dict[Hashable, _Twin] = {}
        self._is_sound: dict[tuple[int, int], bool] = {}  # by index and rate
        values = {index: (row.channels, row.values) for index, row in samples.items()}
        self._batch_of = {index: batch for batch in batches_by_length(values) for index in batch}

    def assemble(self, index: int) -> Assembled:
        """Return one row, as ``assemble_samples`` would."""
        samples = self._samples[index]
        if samples.channels not in self._sensors:
            self._sensors[samples.channels] = sensors_of(samples.channels, self._units)
        sensors = self._sensors[samples.channels]
        if len(self._batch_of[index]) > 1 and _are_in_order(sensors):
            assembled = self._assemble_among_others(index, sensors)
        else:
            assembled = assemble_samples(samples, sensors, self._fs)
        if samples.frame is None and self._lost_every_window(samples, assembled.block):
            assembled = assemble_samples(samples, sensors, self._fs, lambda rate: False)
            assembled.log.warn(_FAULTS_KEPT)
        return assembled

    def _assemble_among_others(self, index: int, sensors: dict[Sensor, list[int]]) -> Assembled:
        samples = self._samples[index]
        needs_checks = partial(self._needs_checks, index, list(sensors))
        likeness, first_time = _likeness(samples)
        twin = self._twins.get(likeness)
        if twin is None or needs_checks(twin.assembled.block.fs):
            assembled = assemble_samples(samples, sensors, self._fs, needs_checks)
            if not assembled.log.notes and assembled.block.data.shape == samples.values.shape:
                self._twins[likeness] = _Twin(assembled, first_time)
            return assembled
        block, channels, start, log = twin.assembled
        if start is not None and first_time is not None:
            start += first_time - twin.first_time
        block = block._replace(data=to_si(list(sensors), samples.values))
        return Assembled(block, channels, start, log)

    def _needs_checks(self, index: int, sensors: list[Sensor], fs: float) -> bool:
        rate = round(fs)
        if (index, rate) not in self._is_sound:
            self._test_batch(self._batch_of[index], sensors, rate)
        return not self._is_sound[index, rate]

    def _test_batch(self, batch: list[int], sensors: list[Sensor], rate: int) -> None:
        """Find which rows of a batch are sound, stacking those that are looked at alike."""
        stacks: dict[Hashable, list[int]] = {}
        for index in batch:
            n_rows = self._samples[index].values.shape[1]
            stacks.setdefault(plan_seconds(n_rows, rate), []).append(index)
        for indices in stacks.values():
            arrays = [self._samples[index].values for index in indices]
            lengths = np.array([array.shape[1] for array in arrays])
            sound = surely_sound(sensors, to_si(sensors, _padded_stack(arrays)), rate, lengths)
            for index, is_sound in zip(indices, sound.tolist(), strict=True):
                self._is_sound[index, rate] = is_sound

    def _lost_every_window(self, samples: Samples, repaired: Block) -> bool:
        if repaired.n_samples == samples.values.shape[1]:
            return False
        longest = max(stop - first for first, stop, _ in repaired._run_bounds())
        return longest < round(self._window_seconds * repaired.fs)


def _are_in_order(sensors: dict[Sensor, list[int]]) -> bool:
    """Tell whether each sensor's channels lie together, as those of a stack must."""
    rows = [row for rows in sensors.values() for row in rows]
    return rows == sorted(rows)


def _padded_stack(arrays: Sequence[Floats]) -> Floats:
    """Stack arrays of which none is twice as long as another; a short one begins over again."""
    longest = max(array.shape[1] for array in arrays)
    stack = np.empty((len(arrays), len(arrays[0]), longest), dtype=arrays[0].dtype)
    for padded, array in zip(stack, arrays, strict=True):
        n_rows = array.shape[1]
        padded[:, :n_rows] = array
        padded[:, n_rows:] = array[:, : longest - n_rows]
    return stack


def _likeness(samples: Samples) -> tuple[Hashable, pd.Timestamp | None]:
    """Return what is equal for samples with the same columns and stamps, and their first time.

    A single column of datetimes counts from that time; for any other stamps it is None.
    """
    has_two_rows = samples.values.shape[1] > 1
    key: list[Hashable] = [samples.channels, has_two_rows]
    first_time = None
    if samples.frame is not None:
        key += [*samples.labels, samples.frame.index.name]
    for column in samples.times.values():
        if column.dtype.kind == "M" and len(samples.times) == 1:
            stamps = column.to_numpy(dtype=f"M8[{column.array.unit}]")
            stamps, first_time = stamps - stamps[0], column.array[0]
        elif isinstance(column.dtype, np.dtype):
            stamps = column.to_numpy()
        else:
            return object(), None
        key += [column.dtype, stamps.tobytes()]
    return tuple(key), first_time
