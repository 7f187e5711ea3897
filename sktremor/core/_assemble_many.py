"""From the DataFrames and arrays among the rows of ``X`` to checked recordings."""

import warnings
from collections.abc import Sequence

import numpy as np

from .._repair.frames import Samples, frame_samples, is_frame, signal_columns, to_pandas
from .._repair.many import Assembler
from .._samples.channels import Units
from .._utils.checks import as_float_array, check_positive
from .._utils.messages import Message, Option
from ._aliases import Row
from ._recording import Recording, check_channels, check_finite, frame_warnings
from ._row_errors import describe, naming_row


def assemble_all(
    rows: Sequence[Row], fs: float | None, units: Units = None, window_seconds: float = 0.0
) -> list[Recording]:
    """Return each DataFrame or array as a checked recording, and each ``Recording`` as it is.

    An error names its row, and a warning is given once for all the rows that it is about. An
    array keeps its faulty rows if no window of ``window_seconds`` would be left without them.
    """
    if fs is not None:
        check_positive("fs, the sampling rate in Hz,", fs)
    recordings: dict[int, Recording] = {}
    raw: dict[int, Samples] = {}
    for index, row in enumerate(rows):
        if isinstance(row, Recording):
            recordings[index] = row
        else:
            with naming_row(index):
                raw[index] = _samples_of(row, fs, units)
    assembler = Assembler(raw, fs, units, window_seconds)
    warned: dict[str, list[int]] = {}
    for index, samples in raw.items():
        with naming_row(index):
            assembled = assembler.assemble(index)
        recordings[index] = Recording._from_samples(samples, assembled)
        texts = assembled.log.warnings
        if samples.frame is not None:
            texts = frame_warnings(assembled, units)
        for text in texts:
            warned.setdefault(text, []).append(index)
    for text, (first, *others) in warned.items():
        label = f"{describe(first)} and {len(others)} more" if others else describe(first)
        warnings.warn(Message(f"{label}: ", text), UserWarning, stacklevel=4)
    return [recordings[index] for index in range(len(rows))]


def _samples_of(row: Row, fs: float | None, units: Units) -> Samples:
    if is_frame(row):
        return frame_samples(signal_columns(to_pandas(row), None), None, units)
    if fs is None:
        raise ValueError(Message("a bare array has no sampling rate. Pass ", Option("fs"), "."))
    values = np.atleast_2d(as_float_array(to_pandas(row)))
    channels = check_channels(values.shape, None, units)
    check_finite(values, channels)
    return Samples(values, channels)
