"""What a column holds, by the words and the unit in its name."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..._clock import time_header
from ..._samples.channels import known_unit, parse_unit
from .values import plain


def _set_of(text: str) -> set[str]:
    return set(text.split())


# Units of time, and what only a column's name makes plain.
_UNITS = {
    "rad/s": "rads",
    "deg/s": "degs",
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "us": "us usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "min": "min mins minutes",
    "h": "h hours",
    "d": "days",
}
_SPELLED = {written: unit for unit, all_ in _UNITS.items() for written in all_.split()}

_LONGEST_NAME = 200
_RESPELLINGS = {
    # A sensor's number after its axis, as in AccX1.
    r"(?i)(?:(?<=[a-z]{2})|(?<=[a-z]{2}[ _.-]))([xyz])(\d+)": r"\1 \2",
    r"(?i)^g ?f ?(?=[xyz]\b)": "gf ",
    r"(?i)^ac(?=[ _]?[xyz]\b)|(?<!角)加速度计?": " acc ",
    r"(?i)^gy(?=[ _]?[xyz]\b)|角速度|陀螺仪": " gyro ",
    "轴": " ",
}
_RATE_NAME = re.compile(
    r"(imu)?(fs|fsamp(le)?|sfreq|sr|srate|odr|(data|samp|sampl(e|ing))(rate|freq(uency)?)"
    r"|samplespersecond)(imu)?(inhz|hz)?"
)
_RATE_IN_NAME = re.compile(
    r"[@ _,]*(?<![\d.])(?P<number>\d+(\.\d+)?) ?(?P<kilo>k?)hz(?![a-z])[, ]*", re.I
)
_NUMBER_IN_BRACKETS = re.compile(r"[(\[](?P<number>\d{2,4}(?P<decimals>\.\d+)?)[)\]]")
_FILTERED = re.compile(r"filt|pass|cut|band|(?<![a-z])[lhb]pf?(?![a-z])", re.I)
_SLOWEST_BARE_RATE = 20
_KINDS = {
    "acc": r"acc|accl|acce?l+(eration|erometer|ero)?s?|a|gf|gforce",
    "gyro": r"gyr|gyro(scope)?s?|rotation|rot|angular|omega|w",
    "mag": r"mag|magn|magnet(ic|ometer)?|compass|m|b",
    "gravity": r"grav(ity)?",
}
_KIND = "|".join(f"(?P<{kind}>{words})" for kind, words in _KINDS.items())
_WITHOUT_GRAVITY = {"linear", "lin", "user", "free", "body", "without", "dynamic"}
_VARIANTS = _WITHOUT_GRAVITY | _set_of(
    "ln wr low noise wide range high highg raw cal uncal calibrated uncalibrated total filtered "
    "filt including with"
)
_FILLER = _set_of("axis field sensor data value values rate velocity vel motion g force of")
NOT_A_SIGNAL = _set_of(
    "euler quat quaternion angle attitude orientation vector position bias offset std sd var "
    "mean min max count counts jerk accuracy pos marker heading dq"
)
_LIMBS = _set_of("left right wrist hand finger forearm arm chest thigh ankle")
# Words that may stand alone before an axis; and all that name a site in a file or a variable.
_SITES = _LIMBS | _set_of("phone watch")
_BODY = _LIMBS | _set_of("thumb elbow sternum trunk back lumbar waist hip leg shank foot head")
_METADATA = _set_of(
    "notes info config label labels events annotations dominant affected side range unit units "
    "scale gain sensitivity cal calibration fs"
)
# What else a file may give a rate for.
OTHER_SIGNALS = (
    r"e[mec]g|ppg|eda|gps|video|camera|screen|audio|mic|baro(meter)?|pressure|temp(erature)?"
    r"|battery"
)


class Header(NamedTuple):
    """The reading of a column's name.

    ``kind`` is a sensor, ``gravity``, ``time``, ``axis`` for an axis of no stated sensor,
    or empty. ``variant`` tells apart sensors of one kind at one ``site``.
    """

    kind: str = ""
    axis: str = ""
    unit: str = ""
    site: str = ""
    variant: tuple[str, ...] = ()

    @property
    def lacks_gravity(self) -> bool:
        """Whether the name says that gravity was taken out."""
        return not _WITHOUT_GRAVITY.isdisjoint(self.variant)


class NamedRate(NamedTuple):
    """A rate in a column's name. A whole number without "Hz" may be something else."""

    fs: float
    is_sure: bool


def words(name: str) -> list[str]:
    """Split a name at punctuation and at changes of case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain(name))
    return re.findall(r"[^\W_]+", spaced.lower())


def compact(name: str) -> str:
    """Return a name in lower case, with nothing between its words."""
    return "".join(words(name))


def spelled_unit(text: str) -> str:
    """Return the usual spelling of a sensor's unit or one of time, or nothing."""
    key = plain(text).strip("()[] .").lower().replace("μ", "u")
    return _SPELLED.get(key) or known_unit(text)


def sensor_of_unit(unit: str) -> str:
    """Return the sensor that measures in a unit, or nothing."""
    return parse_unit(unit)[0] if known_unit(unit) else ""


def kind_in(name: str) -> str:
    """Return the sensor that the name of a file or sheet spells out, or nothing."""
    found = {_kind_of(word) for word in words(name) if len(word) > 2 and "rot" not in word} - {""}
    return found.pop() if len(found) == 1 else ""


def site_in(name: str) -> str:
    """Return the body site that the name of a file, sheet or variable spells out, or nothing."""
    return "_".join(dict.fromkeys(word for word in words(name) if word in _BODY))


def names_a_source(name: str) -> bool:
    """Tell a name that promises movement data, by a body site or an inertial sensor."""
    is_named = bool(site_in(name)) or kind_in(name) in ("acc", "gyro")
    return is_named and (NOT_A_SIGNAL | _METADATA).isdisjoint(words(name))


def is_rate_name(name: str) -> bool:
    """Tell the name of a variable or a field that holds a sampling rate."""
    return _RATE_NAME.fullmatch(compact(name)) is not None


def split_rate(name: str) -> tuple[str, NamedRate | None]:
    """Part a name such as ``ACC X (148.1)`` or ``acc_x_100Hz`` into the rest and its rate."""
    if (found := _RATE_IN_NAME.search(name)) and not _FILTERED.search(name):
        hertz = 1000 if found["kilo"] else 1
        rate = NamedRate(float(found["number"]) * hertz, True)
    elif (found := _NUMBER_IN_BRACKETS.search(name)) and float(
        found["number"]
    ) >= _SLOWEST_BARE_RATE:
        rate = NamedRate(float(found["number"]), bool(found["decimals"]))
    else:
        return name, None
    rest = f"{name[: found.start()]} {name[found.end() :]}"
    return re.sub(r"[(\[] *[)\]]", "", rest).strip(), rate if rate.fs else None


def variant_in(name: str) -> tuple[str, ...]:
    """Return the words of a name that tell a sensor from its twin."""
    return tuple(word for word in words(name) if word in _VARIANTS)


@lru_cache(maxsize=4096)
def parse_header(name: str, unit: str = "") -> Header:
    """Read a column's name, given the ``unit`` from a row of units, if any."""
    name = name[:_LONGEST_NAME]
    is_time = time_header(name)
    name, _ = split_rate(plain(name).lstrip("#% "))
    for pattern, replacement in _RESPELLINGS.items():
        name = re.sub(pattern, replacement, name)
    if (bracket := re.search(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]\W*$", name)) and (
        bracket[1].lower() not in ("x", "y", "z")
    ):
        name, unit = name[: bracket.start()], bracket[1].strip()
    unit = spelled_unit(unit) or unit
    tokens = [part for word in words(re.sub("[°º]", "deg", name)) for part in _unglue(word)]
    if not unit:
        for count in (4, 3, 2, 1):
            if len(tokens) > count and (unit := spelled_unit("".join(tokens[-count:]))):
                tokens = tokens[:-count]
                break
    axes = [token for token in tokens if token in ("x", "y", "z")]
    if is_time and not sensor_of_unit(unit):
        return Header("time", unit=unit)
    if len(axes) == 1:
        return _sensor_header([token for token in tokens if token != axes[0]], axes[0], unit)
    return Header(unit=unit)


def _kind_of(word: str) -> str:
    found = re.fullmatch(_KIND, word)
    return str(found.lastgroup) if found else ""


def _unglue(word: str) -> list[str]:
    """Split names written as one word, such as ``accx``, ``gyro2`` and ``useraccelerationx``."""
    sensor = "|".join(_KINDS.values())
    found = re.fullmatch(
        rf"(?P<before>user|free|linear|lin|total|[xyz])?(?P<sensor>{sensor}|g|axis|velocity|rate|field)"
        r"(?P<filler>rate|field)?(?P<number>\d*)(?P<axis>[xyz]?)",
        word,
    )
    return [part for part in found.groupdict().values() if part] if found else [word]


def _sensor_words(tokens: list[str]) -> list[str]:
    """Return the words that name a sensor; or else a last letter, as in ax, wx and left_ax."""
    named = [token for token in tokens if _kind_of(token) and len(token) > 1]
    return named or [token for token in tokens[-1:] if _kind_of(token)]


def _is_g_force(tokens: list[str], named: list[str]) -> bool:
    if named:
        return "gf" in named or "gforce" in named
    return tokens[-2:] == ["g", "force"]


def _sensor_header(tokens: list[str], axis: str, unit: str) -> Header:
    is_angular_acceleration = "angular" in tokens and "acc" in map(_kind_of, tokens)
    if NOT_A_SIGNAL.intersection(tokens) or is_angular_acceleration:
        return Header(unit=unit)
    named = _sensor_words(tokens)
    kind = _kind_of(named[0]) if named else sensor_of_unit(unit)
    if _is_g_force(tokens, named):
        kind, unit = "acc", unit or "g"
    rest = [token for token in tokens if token not in _FILLER and token not in named]
    site = [token for token in rest if token not in _VARIANTS]
    if not kind and not _SITES.issuperset(site):
        return Header(unit=unit)
    variant = tuple(token for token in tokens if token in _VARIANTS or token in named)
    if tokens[-1:] == ["g"] and not (kind and variant):
        variant = ("g",)
    return Header(kind or "axis", axis, unit, "_".join(site), variant)
