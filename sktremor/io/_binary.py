"""Loggers' binary formats, through the libraries that are kept for them."""

import datetime
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core import Stamps, clock_stamps
from ._headers import TIME_UNITS, Header, known_unit, parse_header
from ._options import Options
from ._source import check_archive, check_file, parsing, require
from ._stamps import in_zone
from ._streams import Log, Stream


def _stream(
    kind: str, values: Any, unit: str, stamps: Stamps, start: Any, options: Options
) -> Stream:
    """Wrap values of shape (n_samples, 3)."""
    values = np.array(np.asarray(values).T, dtype=np.float32, order="C")
    start = in_zone(start, options.timezone)
    return Stream(Header(kind), "xyz", kind, values, stamps, start, unit=unit)


def _check_samples(count: int) -> None:
    if count < 2:
        raise ValueError("It holds no samples: it is truncated, or no raw data were recorded.")


def _at_offset(start: Any, text: str | None) -> pd.Timestamp:
    """Attach an offset such as ``GMT +01:00`` to a device's clock time."""
    if not (found := re.search(r"([+-]?)(\d\d?):(\d\d)", text or "")):
        return start
    offset = datetime.timedelta(hours=int(found[2]), minutes=int(found[3]))
    return start.tz_localize(datetime.timezone(-offset if found[1] == "-" else offset))


def read_axivity(path: Path, options: Options, log: Log) -> list[Stream]:
    """Read a ``.cwa`` file."""
    library = require("cwa_reader_rs", "Axivity .cwa files")
    with parsing("an Axivity file"):
        frame = library.read_cwa_file(
            str(path),
            include_magnetometer=False,
            include_temperature=False,
            include_light=False,
            include_battery=False,
        )
    _check_samples(len(frame))
    if path.stat().st_size % 512:
        log.warn("The last block is incomplete, and was dropped: the file may be truncated.")
    stamps = clock_stamps(frame.index)
    return [
        _stream(
            kind, frame[[f"{kind}_{axis}" for axis in "xyz"]], unit, stamps, stamps.start, options
        )
        for kind, unit in (("acc", "g"), ("gyro", "deg/s"))
        if f"{kind}_x" in frame
    ]


def read_geneactiv(path: Path, options: Options, log: Log) -> list[Stream]:
    """Read a ``.bin`` file."""
    with path.open("rb") as file:
        if b"Device Identity" not in file.read(64):
            raise ValueError("It is not a GENEActiv file, the only kind of .bin that can be read.")
    library = require("actfast", "GENEActiv .bin files")
    with parsing("a GENEActiv file"):
        result = library.read(path)
        samples = result["timeseries"]["high_frequency"]
    _check_samples(len(samples["datetime"]))
    metadata = result["metadata"]
    pages = len(result["timeseries"]["low_frequency"]["datetime"])
    stated = metadata.get("Memory Status", {}).get("Number of Pages", "").strip()
    if stated.isdigit() and pages < int(stated):
        log.warn(f"It has {pages} of the {stated} pages that it states: it may be truncated.")
    stamps = clock_stamps(pd.DatetimeIndex(samples["datetime"].view("datetime64[ns]")))
    start = _at_offset(stamps.start, metadata.get("Configuration Info", {}).get("Time Zone"))
    return [_stream("acc", samples["acceleration"], "g", stamps, start, options)]


def read_actigraph(path: Path, options: Options, log: Log) -> list[Stream]:
    """Read a ``.gt3x`` file."""
    library = require("pygt3x.reader", "ActiGraph .gt3x files")
    check_archive(path)
    with parsing("an ActiGraph file"), library.FileReader(str(path)) as reader:
        frame, zone = reader.to_pandas(), reader.info.timezone
    # In idle sleep the device stores nothing, and the library repeats the last sample.
    if (asleep := frame["IdleSleepMode"]).any():
        log.notes.append(
            f"The device slept for {asleep.mean():.0%} of the time, which is left out."
        )
        frame = frame[~asleep]
    _check_samples(len(frame))
    seconds = frame.index.to_numpy(dtype=np.float64)
    start = _at_offset(pd.Timestamp(round(seconds[0] * 1e3), unit="ms"), zone)
    stamps = Stamps(seconds, 1.0, seconds[0], start)
    return [_stream("acc", frame[["X", "Y", "Z"]], "g", stamps, start, options)]


def is_tsdf(path: Path) -> bool:
    """Tell a TSDF metadata file."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(2**16)
    return b'"metadata_version"' in head and b'"file_name"' in head


def read_tsdf(path: Path, options: Options, log: Log) -> list[Stream]:
    """Read the binary files that a TSDF metadata file describes."""
    # The library asks for an older pandas than it needs, which pip would install.
    library = require("tsdf", "TSDF", "--no-deps tsdf")
    with parsing("TSDF metadata"):
        text = json.loads(path.read_bytes())
        files = library.load_metadata_string(json.dumps(text))
    columns: dict[str, tuple[Any, str, Any]] = {}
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
            table = library.load_ndarray_from_binary(file).reshape(file.rows, -1)
            scales = getattr(file, "scale_factors", None) or [1] * len(file.channels)
            for values, name, unit, scale in zip(
                table.T, file.channels, file.units, scales, strict=True
            ):
                columns[name] = (values * scale, unit, file)
    if "time" not in columns:
        raise ValueError(f"It has no channel called time, only {list(columns)}.")
    times, unit, file = columns.pop("time")
    _check_samples(len(times))
    stamps = _tsdf_stamps(times, unit, options)
    start = pd.Timestamp(file.start_iso8601)
    streams = []
    for kind in ("acc", "gyro", "mag"):
        axes = {own.axis: columns[n] for n in columns if (own := parse_header(n)).kind == kind}
        if sorted(axes) == ["x", "y", "z"]:
            values = np.column_stack([axes[axis][0] for axis in "xyz"])
            unit = known_unit(axes["x"][1]) or axes["x"][1]
            streams.append(_stream(kind, values, unit, stamps, start, options))
    return streams


def _tsdf_stamps(times: Any, unit: str, options: Options) -> Stamps:
    """Read units such as ``ms``, ``time_relative_s`` and ``time_delta_ms``."""
    plain_unit = options.time_unit or known_unit(unit.rpartition("_")[2])
    if plain_unit not in TIME_UNITS:
        raise ValueError(f"Its unit of time, {unit!r}, is unknown. Pass time_unit=.")
    # Some files hold steps under a plain unit; times would rise.
    steps = np.diff(times[1:1000])
    if re.search("delta|difference", unit) or (steps > 0).mean() < 0.75:
        times = np.cumsum(times, dtype=np.float64)
    return Stamps(times, TIME_UNITS[plain_unit], times[0], None)


READERS: dict[str, Callable[[Path, Options, Log], list[Stream]]] = {
    ".cwa": read_axivity,
    ".bin": read_geneactiv,
    ".gt3x": read_actigraph,
}
