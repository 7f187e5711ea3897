"""Sensors with clocks of their own, aligned a piece at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._clock import Sampled, align, join

# So many samples beyond a piece leave its spline as it is in the whole.
_MARGIN_SAMPLES = 64


def aligned(base: Iterator[Sampled], others: Sequence[Iterator[Sampled]]) -> Iterator[Sampled]:
    """Stack other sensors under each piece of ``base``, over the time that all of them cover."""
    followers = [_Follower(own) for own in others]
    unshared: ValueError | None = None
    n_pieces = 0
    for piece in base:
        around = [own.around(piece) for own in followers]
        try:
            stacked = align(piece, around)
        except ValueError as error:
            unshared = error
            continue
        n_pieces += 1
        yield stacked
    for follower in followers:
        follower.finish()
    if unshared and not n_pieces:
        raise unshared


class _Follower:
    """Reads a sensor just far enough ahead, and forgets what lies behind."""

    def __init__(self, pieces: Iterator[Sampled]) -> None:
        self._pieces = pieces
        self._held = [next(pieces)]

    def around(self, piece: Sampled) -> Sampled:
        """Return the samples that cover a piece of another sensor, with a margin."""
        margin = _MARGIN_SAMPLES / self._held[0].fs
        begin, end = piece.runs[0, 1] - margin, piece.end + margin
        while True:
            self._held = [own for own in self._held[:-1] if own.end >= begin] + self._held[-1:]
            if self._held[-1].end >= end or (following := next(self._pieces, None)) is None:
                break
            self._held.append(following)
        cuts = [_cut(own, begin, end) for own in self._held]
        inside = [own for own in cuts if own.n_samples] or self._held[-1:]
        return join([inside[0]._replace(continues=False), *inside[1:]])

    def finish(self) -> None:
        """Read to the end, so that the sensor's checks are complete."""
        for _ in self._pieces:
            pass


def _cut(sampled: Sampled, begin: float, end: float) -> Sampled:
    """Return a view of the samples between two times."""
    times = sampled.times()
    first, stop = np.searchsorted(times, [begin, end])
    if first == stop:
        return sampled._replace(data=sampled.data[:, :0])
    firsts = sampled.runs[:, 0]
    later = sampled.runs[(firsts > first) & (firsts < stop)]
    runs = np.vstack([(first, times[first]), later]) - np.array([first, 0.0])
    return sampled._replace(data=sampled.data[:, first:stop], runs=runs)
