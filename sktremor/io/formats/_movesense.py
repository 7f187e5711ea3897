"""Movesense sensors, as their logger and the Showcase app save JSON."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..._clock import Log
from .._decoding.json_records import load_json
from .._decoding.source import JSON_SUFFIXES, Source, read_text
from .._decoding.table import Table, frame_reader
from .._options import Options
from ._format import Format, Layout, usual_units
from ._loggers import axis_names

_ARRAYS = {"ArrayAcc": "acc", "ArrayGyro": "gyro", "ArrayMagn": "mag"}
_STAMPS = ("Timestamp", "timestamp", "Timestamp_ms")
_DEEPEST_PACKET = 6


class Movesense(Format):
    """Packets of a few samples, each with the time of its first in milliseconds."""

    name = "movesense"
    title = "Movesense"
    known_by = "JSON with `ArrayAcc` or `ArrayGyro`"
    sources = ("`meas/imu.yaml` of the Movesense API", "a public log")
    units = usual_units(acc="m/s^2", gyro="deg/s")

    def claims(self, source: Source) -> bool:
        if source.suffix not in (*JSON_SUFFIXES, ".txt", ".log"):
            return False
        try:
            start = read_text(source, size=2**18).text
        except ValueError:
            return False
        return any(f'"{array}"' in start for array in _ARRAYS)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        # Sensors that share their packets share a table, and so a clock.
        rows: dict[tuple[str, ...], list[list[float]]] = {}
        n_damaged = 0
        for packet in _packets(load_json(source, log, options.dialect.encoding)):
            arrays = tuple(array for array in _ARRAYS if packet.get(array))
            try:
                stamped_rows = _rows_of(packet, arrays)
            except (KeyError, TypeError, ValueError):
                n_damaged += 1
                continue
            if stamped_rows:
                rows.setdefault(arrays, []).extend(stamped_rows)
        if n_damaged and not rows:
            raise ValueError("It is truncated, damaged or not a Movesense log: no packet is whole.")
        if n_damaged:
            log.warn(f"Packets that are damaged were left out ({n_damaged}).")
        tables = []
        for arrays, stamped_rows in rows.items():
            kinds = [_ARRAYS[array] for array in arrays]
            name, names = f"{source.stem} {' '.join(kinds)}", ["Timestamp", *axis_names(*kinds)]
            tables.append(Table(name, names, frame_reader(pd.DataFrame(stamped_rows))))
        return tables

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        layout.clock = layout.clock._replace(format_unit="ms")
        return layout


def _rows_of(packet: dict[str, Any], arrays: tuple[str, ...]) -> list[list[float]]:
    stamp = next(packet[key] for key in _STAMPS if key in packet)
    return [
        [stamp, *(sample[axis] for sample in samples for axis in "xyz")]
        for samples in zip(*(packet[array] for array in arrays), strict=True)
    ]


def _packets(node: object, depth: int = 0) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and node.keys() & _STAMPS and node.keys() & _ARRAYS:
        yield node
    elif isinstance(node, dict | list) and depth < _DEEPEST_PACKET:
        for child in node.values() if isinstance(node, dict) else node:
            yield from _packets(child, depth + 1)
