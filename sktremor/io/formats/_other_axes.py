"""Axes that are not called x, y and z, as in ``acc[0]``, ``AccML`` and ``yaw-velocity``."""

import re

from .._decoding.column_names import Header, parse_header, sensor_of_unit, words

_NUMBERED = (("0", "1", "2"), ("1", "2", "3"))
_NAMED = (("v", "ml", "ap"), ("yaw", "pitch", "roll"), ("alpha", "beta", "gamma"))
_NUMBERED_SENSOR = re.compile(r"(?P<letter>[ag])_?(?P<axis>[xyz])_?(?P<site>\d)", re.I)


def other_axes(names: list[str], headers: list[Header]) -> dict[int, Header]:
    """Return the columns that come in threes for a sensor, as x, y and z in the file's order."""
    free = {at: name for at, name in enumerate(names) if not headers[at].kind}
    found: dict[int, Header] = {}
    for at, name in free.items():
        if own := _NUMBERED_SENSOR.fullmatch(name):
            kind = "acc" if own["letter"] in "aA" else "gyro"
            found[at] = Header(kind, own["axis"].lower(), site=own["site"])
    for labels in (*_NAMED, *_NUMBERED):
        sensors: dict[Header, dict[str, int]] = {}
        for at in free.keys() - found.keys():
            tokens = re.findall(r"\d+|[^\d ]+", " ".join(words(_without_unit(free[at]))))
            if len(given := [own for own in tokens if own in labels]) == 1:
                tokens.remove(given[0])
                unit = headers[at].unit if sensor_of_unit(headers[at].unit) else ""
                sensor = parse_header(" ".join([*tokens, "x"]), unit)
                sensors.setdefault(sensor, {})[given[0]] = at
        for sensor, positions in sensors.items():
            if sensor.kind in ("acc", "gyro") and len(positions) == len(labels):
                for axis, at in zip("xyz", sorted(positions.values()), strict=True):
                    found[at] = sensor._replace(axis=axis)
    return dict(sorted(found.items()))


def is_numbered(name: str) -> bool:
    """Tell a name that has a number in place of its axis."""
    has_number = re.search(r"\d\W*$", _without_unit(name)) is not None
    return has_number and not _NUMBERED_SENSOR.fullmatch(name)


def _without_unit(name: str) -> str:
    return re.sub(r"[(\[](?!\d[)\]]).*", "", name)
