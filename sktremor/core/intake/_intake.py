"""Raw rows in, evenly sampled SI out: the one way in for every file and DataFrame."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._clock import Log, NeedsOnePage, Page, Pager, Repair, Sampled, join, typical_step
from ._screening import SensorChecks
from ._sensor import Sensor


class Intake:
    """Converts, checks and repairs the sensors that share a clock, from chunks of any size.

    A row's time is ``(stamp - origin) * tick`` seconds; rows without stamps are ``1 / fs``
    apart. The rate is settled on the first page, and ``log`` is written once, after the last.
    ``NeedsOnePage`` is raised where a late row overturns earlier pages: start again with
    ``one_page``. ``label`` goes before the notes about the clock.
    """

    def __init__(
        self,
        sensors: Sequence[Sensor],
        log: Log,
        *,
        fs: float | None = None,
        tick: float = 1.0,
        origin: float = 0,
        one_page: bool = False,
        keep_gaps: bool = False,
        label: str = "",
    ) -> None:
        self._sensors, self._log, self._label = sensors, log, label
        self._fs, self._tick, self._origin, self._keep_gaps = fs, tick, origin, keep_gaps
        edges = np.cumsum([0, *(sensor.n_axes for sensor in sensors)])
        self._channels = [slice(*own) for own in itertools.pairwise(edges)]
        self._begin(one_page)

    def feed(self, stamps: NDArray[Any] | None, values: NDArray[Any]) -> list[Sampled]:
        """Take the next raw rows (n_channels, n_rows), and return the pieces that are ready."""
        return [piece for page in self._pager.feed(stamps, values) for piece in self._take(page)]

    def finish(self) -> list[Sampled]:
        """Return the remaining pieces, and write the log."""
        pieces = self._take(self._pager.finish())
        clock_log = Log()
        self._repair.report(clock_log, self._label)
        for checks in self._checks:
            checks.report(self._repair.rate, self._partner(checks), self._log)
        for text in clock_log.notes:
            (self._log.warn if text in clock_log.warnings else self._log.note)(text)
        return pieces

    def read(self, stamps: NDArray[Any] | None, values: NDArray[Any]) -> Sampled:
        """Take all the rows at once; values that need no change are not copied."""

        def pieces() -> Iterator[Sampled]:
            yield from self.feed(stamps, values)
            yield from self.finish()

        try:
            return join(pieces(), values)
        except NeedsOnePage:
            self._begin(one_page=True)
            return join(pieces(), values)

    def _begin(self, one_page: bool) -> None:
        self._pager = Pager(one_page, self._in_si)
        self._repair = Repair(
            self._fs, tick=self._tick, origin=self._origin, keep_gaps=self._keep_gaps
        )
        self._checks = [
            SensorChecks(sensor, channels)
            for sensor, channels in zip(self._sensors, self._channels, strict=True)
            if sensor.kind in ("acc", "gyro")
        ]
        self._rough_rate = self._fs

    def _take(self, page: Page) -> list[Sampled]:
        if self._rough_rate is None:
            step = 1.0 if page.stamps is None else typical_step(page.stamps) * self._tick
            self._rough_rate = 1 / step if step > 0 else 1.0
        stamps, values = page.stamps, page.values
        found = [checks.screen(page, self._rough_rate) for checks in self._checks]
        if any(rows.size for rows in found):
            lost = np.unique(np.concatenate(found))
            values = values.copy()
            values[:, lost] = np.nan
            stamps = _without_blank_stamps(stamps, lost)
            self._repair.explain_missing(page.count_in_body(lost))
        return self._repair.repair(page._replace(stamps=stamps, values=values))

    def _in_si(self, chunks: list[NDArray[Any]]) -> NDArray[np.floating]:
        dtype = np.float32 if all(own.dtype == np.float32 for own in chunks) else np.float64
        if len(chunks) == 1 and all(sensor.is_in_si for sensor in self._sensors):
            return chunks[0].astype(dtype, copy=False)
        edges = np.cumsum([0, *(chunk.shape[1] for chunk in chunks)])
        values: NDArray[Any] = np.empty((len(chunks[0]), edges[-1]), dtype=dtype)
        for chunk, (first, stop) in zip(chunks, itertools.pairwise(edges), strict=True):
            for sensor, channels in zip(self._sensors, self._channels, strict=True):
                sensor.to_si(chunk[channels], values[channels, first:stop])
        return values

    def _partner(self, checks: SensorChecks) -> SensorChecks | None:
        at_site = (own for own in self._checks if own.sensor.site == checks.sensor.site)
        return next((own for own in at_site if own.sensor.kind == "acc"), None)


def _without_blank_stamps(
    stamps: NDArray[Any] | None, lost: NDArray[np.intp]
) -> NDArray[Any] | None:
    """Take as missing the stamp of a row that is zeros throughout."""
    if stamps is None or not (blank := lost[stamps[lost] == 0]).size or not blank.any():
        return stamps
    stamps = stamps.astype(np.float64)
    stamps[blank] = np.nan
    return stamps
