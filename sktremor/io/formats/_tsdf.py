"""The Time Series Data Format: a JSON file that describes binary files beside it."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._clock import TIME_UNITS, Log
from ..._samples.channels import SENSORS
from ..._utils.messages import Message, Option
from .._decoding.column_names import parse_header, spelled_unit
from .._decoding.errors import parsing, require
from .._decoding.source import Source, check_file
from .._decoding.table import CHUNK_ROWS, Table
from .._options import Options
from ._damage import cut_short
from ._format import Format
from ._loggers import Samples, check_samples, logger_table


class _Channel(NamedTuple):
    values: NDArray[np.number]
    unit: str
    start: str


class Tsdf(Format):
    """As ParaDigMa and the Personalized Parkinson Project keep their recordings."""

    name = "tsdf"
    title = "TSDF"
    known_by = "its metadata file, or a folder with one"
    sources = ("the `tsdf` library", "a real file")
    extra = "tsdf"
    fills_a_folder = True

    def claims(self, source: Source) -> bool:
        if source.suffix != ".json" or source.member is not None:
            return False
        head = source.first_bytes(2**16)
        return b'"metadata_version"' in head and b'"file_name"' in head

    def describes_others(self, source: Source) -> bool:
        return self.claims(source)

    def companions(self, path: Path) -> list[Path]:
        return sorted(path.parent.glob("*.bin"))

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        channels = _read_channels(source, log)
        if "time" not in channels:
            raise ValueError(f"It has no channel called time, only {list(channels)}.")
        time = channels.pop("time")
        check_samples(len(time.values))
        columns, units = [], {}
        for kind in SENSORS:
            axes = {
                header.axis: channel
                for name, channel in channels.items()
                if (header := parse_header(name)).kind == kind
            }
            if sorted(axes) == ["x", "y", "z"]:
                columns += [axes[axis].values for axis in "xyz"]
                units[kind] = axes["x"].unit
        unit = options.time_unit or spelled_unit(time.unit.rpartition("_")[2])
        if unit not in TIME_UNITS:
            raise ValueError(
                Message(
                    f"Its unit of time, {time.unit!r}, is unknown. Pass ", Option("time_unit"), "."
                )
            )
        stamps, values = _stamps(time), np.array(columns, np.float32).T

        def blocks() -> Iterator[Samples]:
            for first in range(0, len(stamps), CHUNK_ROWS):
                yield stamps[first : first + CHUNK_ROWS], values[first : first + CHUNK_ROWS]

        start = pd.Timestamp(time.start)
        return [logger_table(source.stem, blocks, units, TIME_UNITS[unit], start)]


def _read_channels(source: Source, log: Log) -> dict[str, _Channel]:
    path = source.path
    # The library asks for an older pandas than it needs, which pip would install.
    library = require("tsdf", "TSDF", "--no-deps tsdf")
    with parsing("TSDF metadata"):
        files = library.load_metadata_string(json.dumps(json.loads(source.first_bytes(-1))))
    channels = {}
    for file in files.values():
        if not any(parse_header(channel).kind for channel in file.channels):
            continue
        if Path(file.file_name).name != file.file_name:
            raise ValueError(f"It names {file.file_name!r}, which is outside its folder.")
        if not (path.parent / file.file_name).is_file():
            raise FileNotFoundError(f"It names {file.file_name!r}, which is missing.")
        check_file(path.parent / file.file_name)
        file.file_dir_path = str(path.parent)
        with parsing(f"TSDF, in {file.file_name}"):
            width, n_bytes = len(file.channels), (path.parent / file.file_name).stat().st_size
            n_rows = min(file.rows, 8 * n_bytes // (width * file.bits))
            if n_rows < file.rows:
                log.warn(cut_short(file.file_name, n_rows, file.rows))
            table = library.load_ndarray_from_binary(file, 0, n_rows).reshape(n_rows, width)
            scales = getattr(file, "scale_factors", None) or [1] * len(file.channels)
            for values, name, unit, scale in zip(
                table.T, file.channels, file.units, scales, strict=True
            ):
                channels[name] = _Channel(values * scale, unit, file.start_iso8601)
    n_shared = min((len(channel.values) for channel in channels.values()), default=0)
    return {name: one._replace(values=one.values[:n_shared]) for name, one in channels.items()}


def _stamps(time: _Channel) -> NDArray[np.number]:
    """Add up steps, which some files hold under a plain unit; times would rise."""
    rising = (np.diff(time.values[1:1000]) > 0).mean() >= 0.75
    if re.search("delta|difference", time.unit) or not rising:
        return np.cumsum(time.values, dtype=np.float64)
    return time.values
