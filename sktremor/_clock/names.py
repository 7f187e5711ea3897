"""What a column's name says about time."""

import re
import string
import unicodedata
from functools import lru_cache
from typing import Any, Literal, NamedTuple

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "us": "us μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "min": "min mins minutes",
    "h": "h hours",
    "d": "days",
}
_UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
_TIME_WORD = re.compile(
    r"t|ts|(sample|system|sensor|device|event|log|local)?times?(tamps?|ec|ms|us|fine)?|stamp"
    r"|date(time)?|epoch?|elapsed|unix(time)?|utc|clock|h?hmmss\w*"
    r"|zeit|temps|tiempo|tempo|tijd|datum|uhrzeit|(片上)?时间戳?"
)
_NOT_A_TIME = {"zone", "offset", "delta", "diff", "difference", "interval", "step", "duration"}
_COUNTER = re.compile(
    r"(packet|sample|frame|seq|sequence)s?(counter|count|number|num|no|nr|index|idx|id)?|counter"
)
_SENSOR_WORD = re.compile(r"(?P<acc>acc.*|a)|(?P<gyro>gyr.*|g|w)|(?P<mag>mag.*|m)")
# The length of a vector, as in aT and wT, and a field in microtesla.
_TOTAL_OR_TESLA = re.compile(r"^[A-Za-z]T\b|(?<![A-Za-z])([uμµnm]|micro)T\W*$")
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]](\.\d+)?\W*$")


class TimeName(NamedTuple):
    """The reading of a name. A ``doubtful`` one, such as ``S`` or ``T``, may be anything."""

    kind: Literal["time", "doubtful", "counter"]
    unit: str = ""


def time_header(name: Any) -> bool:
    """Tell whether a column of this name may hold time stamps or a count of samples."""
    return read_name(str(name)) is not None


@lru_cache(maxsize=4096)
def read_name(name: str, stated_unit: str = "") -> TimeName | None:
    """Read a column's name, given its cell in a row of units, if any."""
    if bracket := _BRACKET.search(name):
        name, stated_unit = name[: bracket.start()], bracket[1]
    if _TOTAL_OR_TESLA.search(name):
        return None
    tokens = [stem for word in _words(name) if (stem := word.rstrip(string.digits))]
    unit = _UNITS.get("".join(_words(stated_unit)), "")
    if _COUNTER.fullmatch("".join(tokens)) and not unit:
        return TimeName("counter")
    if not _NOT_A_TIME.isdisjoint(tokens):
        return None
    if tokens == ["t"] and name.strip() != "t" and not unit:
        return None if stated_unit else TimeName("doubtful")
    names_axis = not {"x", "y", "z"}.isdisjoint(tokens)
    if any(map(_TIME_WORD.fullmatch, tokens)) and (unit or not names_axis):
        return TimeName("time", unit or next((_UNITS[own] for own in tokens if own in _UNITS), ""))
    if tokens == ["x"] and unit:
        return TimeName("time", unit)
    if len(_words(name)) == 1 and _UNITS.get(_words(name)[0]) in ("s", "ms", "us", "ns"):
        return TimeName("doubtful", _UNITS[tokens[0]])
    if len(tokens) == 1 and unit in ("s", "ms") and not names_axis:  # "Time (s)" in any language.
        return TimeName("doubtful", unit)
    if len(tokens) == 2 and tokens[1] in ("millis", "micros"):  # As sketches name their clock.
        return TimeName("doubtful", _UNITS[tokens[1]])
    return None


def owner_words(name: str) -> set[str]:
    """Return the words of a name that may say whose it is, with each sensor spelled one way."""
    found = set()
    for word in _words(_BRACKET.sub("", name)):
        if _TIME_WORD.fullmatch(word) or word in _UNITS or word in ("x", "y", "z"):
            continue
        sensor = _SENSOR_WORD.fullmatch(re.sub("(?<=^.)[xyz]$", "", word))
        found.add(str(sensor.lastgroup) if sensor else word)
    return found


def _words(name: str) -> list[str]:
    """Split a name at punctuation and at changes of case."""
    name = unicodedata.normalize("NFKC", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", spaced.lower())
