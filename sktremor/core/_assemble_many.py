"""Many DataFrames and arrays through the assembly, with those of one shape checked together."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .._repair.frames import (
    Assembled,
    Samples,
    assemble_samples,
    frame_samples,
    is_frame,
    sensors_of,
    signal_columns,
    to_pandas,
)
from .._repair.sensor_checks import surely_sound
from .._samples.blocks import Block, batches_of_alike
from .._samples.channels import Units, to_si
from .._utils.checks import as_float_array, check_positive
from ._recording import Recording, check_channels, check_finite, frame_warnings
from ._row_errors import describe, naming_row

_FAULTS_KEPT = (
    "It has rows of zeros or spikes, which were kept because no whole window would be left "
    "without them. Do not rely on its scores."
)


def assemble_all(
    rows: Sequence[Any], fs: float | None, units: Units = None, window_seconds: float = 0.0
) -> list[Recording]:
    """Return each DataFrame or array as a checked recording, and each ``Recording`` as it is.

    An error names its row, and a warning is given once for all the rows that it is about. An
    array that would be left without one whole window keeps its faulty rows, so that one short
    or padded array does not stop a whole stack.
    """
    if fs is not None:
        check_positive("fs, the sampling rate in Hz,", fs)
    raw: list[tuple[int, Samples]] = []
    for index, row in enumerate(rows):
        if not isinstance(row, Recording):
            with naming_row(index):
                raw.append((index, _samples_of(row, fs, units)))
    recordings = list(rows)
    warned: dict[str, list[int]] = {}
    for places in batches_of_alike(_likeness(samples) for _, samples in raw):
        batch = dict(raw[place] for place in places)
        for index, assembled in _assemble_alike(batch, fs, units):
            samples, is_array = batch[index], batch[index].frame is None
            if is_array and _lost_every_window(samples, assembled.block, window_seconds):
                sensors = sensors_of(samples.channels, units)
                assembled = assemble_samples(samples, sensors, fs, lambda rate: False)
                assembled.log.warn(_FAULTS_KEPT)
            recordings[index] = Recording._from_samples(samples, assembled)
            for text in assembled.log.warnings if is_array else frame_warnings(assembled, units):
                warned.setdefault(text, []).append(index)
    for text, indices in warned.items():
        more = f" and {len(indices) - 1} more" * (len(indices) > 1)
        warnings.warn(f"{describe(min(indices))}{more}: {text}", UserWarning, stacklevel=4)
    return recordings


def _samples_of(row: Any, fs: float | None, units: Units) -> Samples:
    if is_frame(row):
        return frame_samples(signal_columns(to_pandas(row), None), None, units)
    if fs is None:
        raise ValueError("a bare array has no sampling rate. Pass fs=.")
    values = np.atleast_2d(as_float_array(to_pandas(row)))
    channels = check_channels(values.shape, None, units)
    check_finite(values, channels)
    return Samples(values, channels)


def _lost_every_window(samples: Samples, repaired: Block, window_seconds: float) -> bool:
    if repaired.n_samples == samples.values.shape[1]:
        return False
    longest = max(stop - first for first, stop, _ in repaired._run_bounds())
    return longest < round(window_seconds * repaired.fs)


def _likeness(samples: Samples) -> tuple[Any, int]:
    return (samples.channels, samples.values.shape, samples.values.dtype), samples.values.size


def _assemble_alike(
    batch: dict[int, Samples], fs: float | None, units: Units
) -> Iterator[tuple[int, Assembled]]:
    """Assemble samples of one shape and with the same channels.

    A quick test on the stacked samples finds those that need no physical checks. If one of them
    also needs no repair, others with the same stamps only have their units converted.
    """
    index = next(iter(batch))
    with naming_row(index):
        sensors = sensors_of(batch[index].channels, units)
    in_order = [row for rows in sensors.values() for row in rows]
    is_stackable = len(batch) > 1 and in_order == sorted(in_order)

    @cache
    def sound_at(rate: int) -> dict[int, bool]:
        if not is_stackable:
            return dict.fromkeys(batch, False)
        stack = to_si(list(sensors), np.stack([samples.values for samples in batch.values()]))
        return dict(zip(batch, surely_sound(list(sensors), stack, rate).tolist(), strict=True))

    def needs_checks(index: int, rate: float) -> bool:
        return not sound_at(round(rate))[index]

    unchanged: dict[Any, tuple[Assembled, Any]] = {}
    for index, samples in batch.items():
        timing, first_time = _timing(samples) if is_stackable else (None, None)
        twin, twins_first_time = unchanged.get(timing, (None, None))
        if twin is not None and not needs_checks(index, twin.block.fs):
            block = twin.block._replace(data=to_si(list(sensors), samples.values))
            start = twin.start
            if start is not None and first_time is not None:
                start += first_time - twins_first_time
            yield index, twin._replace(block=block, start=start)
            continue
        with naming_row(index):
            assembled = assemble_samples(samples, sensors, fs, partial(needs_checks, index))
        if not assembled.log.notes and assembled.block.data.shape == samples.values.shape:
            unchanged[timing] = assembled, first_time
        yield index, assembled


def _timing(samples: Samples) -> tuple[Any, pd.Timestamp | None]:
    """Return what is equal for samples with the same columns and stamps, and their first time.

    A single column of datetimes counts from that time; for any other stamps it is None.
    """
    if samples.frame is None:
        return (), None
    key, first_time = [*samples.labels, samples.frame.index.name], None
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
