"""The default assessment, run a block at a time so that a week needs little memory."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline, make_pipeline

from .._utils.threads import thread_map
from ..core import Recording, naming
from ..preprocessing import BandpassFilter, Windower
from ._assessor import RestTremorAssessor
from ._sensors import check_measurable

BLOCK_SAMPLES = 2**20
# The filter forgets a cut, to rounding error, in 25 s; the detector looks 8 s further.
_MARGIN_SECONDS = 40.0


class _Piece(NamedTuple):
    recording: int
    signal: Recording
    keep_from: float
    keep_until: float


def default_pipeline() -> Pipeline:
    """Return the filter, windower and assessor that need no training."""
    return make_pipeline(BandpassFilter(0.5, 10), Windower(2.56), RestTremorAssessor())


def default_window_table(recordings: Sequence[Recording], n_jobs: int | None) -> pd.DataFrame:
    """Return what ``predict_windows`` gives for the default pipeline, without its copy."""
    bandpass, windower, assessor = default_pipeline()
    for index, recording in enumerate(recordings):
        with naming(index, recording):
            check_measurable(recording)
            windower._check_fits(recording, windower._size_and_step(recording.fs)[0])

    find_still = assessor._may_lie_unworn(max(own.duration for own in recordings))

    def measure(block: list[_Piece]) -> pd.DataFrame:
        windows = windower.transform(bandpass.transform([piece.signal for piece in block]))
        table = assessor._measure(windows, find_still)
        index, keep_from, keep_until = np.array([(p.recording, *p[2:]) for p in block])[
            table["recording"]
        ].T
        table["recording"] = index.astype(np.intp)
        return table[(table["start"] >= keep_from) & (table["start"] < keep_until)]

    blocks: list[list[_Piece]] = []
    room = 0
    for index, recording in enumerate(recordings):
        for piece in _cut(index, recording, *windower._size_and_step(recording.fs)):
            if piece.signal.n_samples > room:
                blocks.append([])
                room = BLOCK_SAMPLES
            blocks[-1].append(piece)
            room -= piece.signal.n_samples
    return assessor._mark_wear(pd.concat(thread_map(measure, blocks, n_jobs), ignore_index=True))


def _cut(index: int, recording: Recording, size: int, step: int) -> Iterator[_Piece]:
    """Cut at multiples of the windows' step, with margins whose windows are not kept."""
    if recording.n_samples <= BLOCK_SAMPLES:
        yield _Piece(index, recording, -np.inf, np.inf)
        return
    fs = recording.fs
    span, margin = (step * max(1, int(n / step)) for n in (BLOCK_SAMPLES, _MARGIN_SECONDS * fs))
    for start, run in recording.iter_runs():
        for first in range(0, run.shape[1] - size + 1, span):
            begin = max(0, first - margin)
            signal = recording._with_runs(
                [(start + begin / fs, run[:, begin : first + span + margin])]
            )
            yield _Piece(
                index, signal, start + (first - 0.5) / fs, start + (first + span - 0.5) / fs
            )
