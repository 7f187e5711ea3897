"""Folders and zip files that hold one recording as a file for each sensor."""

import re
from collections.abc import Sequence
from pathlib import Path

from ._headers import compact, kind_in
from ._source import TABLE_SUFFIXES, Source, check_archive, is_hidden

# The files of Sensor Logger, phyphox and Empatica.
_SENSOR_FILES = re.compile(
    r"acc|(total|linear)?acceler(ation|ometer)(with(out)?g)?|gravity|gyroscope(rotationrate)?"
    r"|magnetometer|wristmotion|(accelerometer|gyroscope|magnetometer)uncalibrated"
)


def is_sensor_file(name: str) -> bool:
    """Tell a name that apps give to one sensor's file."""
    return _SENSOR_FILES.fullmatch(compact(name)) is not None


def list_members(path: Path) -> list[Source]:
    """Return the tables in a folder or zip file."""
    if path.is_dir():
        sources = [Source(own) for own in sorted(path.iterdir()) if own.is_file()]
    else:
        sources = [Source(path, name) for name in sorted(check_archive(path))]
    return [
        own
        for own in sources
        if own.suffix in TABLE_SUFFIXES and not is_hidden(own.member or own.name)
    ]


def choose_members(names: Sequence[str], part: str | None, notes: list[str]) -> list[int]:
    """Return which files, sheets or other parts to read."""
    keys = [compact(name) for name in names]
    if part is not None:
        wanted = {compact(part), compact(Source(Path(part)).stem)}
        return [at for at, key in enumerate(keys) if key in wanted]
    chosen = [at for at, name in enumerate(names) if is_sensor_file(name)]
    if "wristmotion" in keys:
        if len(chosen) > 1:
            notes.append("The watch's WristMotion was read, and not the phone; see part=.")
        return [at for at in chosen if keys[at] == "wristmotion"]
    if chosen:
        # Beside "acc", a plain "gyro" is of the same recording.
        kinds = {kind_in(names[at]) for at in chosen} | {""}
        chosen += [
            at for at, key in enumerate(keys) if kind_in(key) not in kinds and at not in chosen
        ]
    calibrated = [at for at in chosen if keys[at].removesuffix("uncalibrated") == keys[at]]
    return calibrated or chosen or list(range(len(names)))
