"""The ``sktremor`` command."""

import argparse
import contextlib
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from tqdm import tqdm

from . import __version__
from .assessment import check_model, check_periods
from .core import describe
from .io import (
    Entry,
    Options,
    as_text,
    chosen_sensors,
    find_index,
    found_entries,
    listed_entries,
    merge_entries,
    naming,
    read_recording,
    units_by_sensor,
)
from .plotting import Section, examine, join_tables, write_sections
from .preprocessing import ChannelSelector

__all__ = ["main"]

_SHOWN = {
    "rest_seconds": 0,
    "constancy_pct": 1,
    "amplitude_db": 1,
    "frequency_hz": 1,
    "displacement_cm": 2,
    "updrs_3_17": 0,
    "updrs_3_18": 0,
}
_READER_OPTIONS = ("fs", "units", "sensors", "time_unit", "timezone", "dayfirst", "encoding")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments. By default, those of the process.

    Returns
    -------
    int
        The exit status: 0 if all went well, 1 if anything could not be done.
    """
    arguments = _parser().parse_args(argv)
    try:
        if arguments.command == "assess":
            return _assess(arguments)
        from ._demo import run_demo  # torch is slow to import

        run_demo(arguments.out)
    except (ValueError, OSError) as error:
        _tell("error", str(error))
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sktremor",
        description="Measure rest tremor from wearables. For research; not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"sktremor {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    about = "train and score the multitask CNN on simulated people"
    demo = commands.add_parser("demo", help=about, description=about, allow_abbrev=False)
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("demo_report"),
        metavar="DIR",
        help="where to write the report (default: demo_report)",
    )

    about = "measure rest tremor in your own files"
    assess = commands.add_parser("assess", help=about, description=about, allow_abbrev=False)
    add = assess.add_argument
    add(
        "paths",
        nargs="+",
        type=Path,
        metavar="FILE_OR_FOLDER",
        help="what to assess: recordings, folders of them, or an index that lists them",
    )
    add("--out", type=Path, metavar="DIR", help="write CSV files and report.html here")
    add(
        "--model",
        type=Path,
        metavar="PATH",
        help="a pipeline that ends in RestTremorAssessor, saved with joblib. This loads a "
        "pickle, which can run any code: use only trusted files",
    )
    add("--daytime", nargs=2, type=float, metavar=("FROM", "TO"), help="count only these hours")
    add("--channels", metavar="NAME", help="one of several body sites, such as left_wrist")
    add = assess.add_argument_group("what a file may leave open").add_argument
    add("--fs", type=float, metavar="HZ", help="the sampling rate, without time stamps")
    add("--units", type=_split, metavar="LIST", help="such as g, or g,deg/s")
    add("--sensors", type=_split, metavar="LIST", help="read only these: acc, gyro or acc,gyro")
    add("--time-unit", metavar="UNIT", help="of numeric time stamps: s, ms, us or ns")
    add("--timezone", metavar="ZONE", help="where it was recorded, such as Europe/Madrid")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02 is in February, or not")
    add("--encoding", metavar="NAME", help="of the text, such as cp1252")
    return parser


def _split(listed: str) -> list[str]:
    return [item.strip() for item in listed.split(",")]


def _assess(arguments: argparse.Namespace) -> int:
    check_periods(None, arguments.daytime)
    # A mistyped option is told once, and not for each file.
    units_by_sensor(arguments.units)
    chosen_sensors(arguments.sensors)
    Options(fs=arguments.fs, time_unit=arguments.time_unit, timezone=arguments.timezone).check()
    model = None if arguments.model is None else _load_model(arguments.model)
    if arguments.out is not None:
        with naming(f"Cannot make the folder {arguments.out}"):
            arguments.out.mkdir(parents=True, exist_ok=True)
    failures: dict[str, str] = {}
    entries = _find_entries(arguments.paths, arguments.encoding, failures)
    repeated = Counter(entry.name for entry in entries)
    sections = []
    for entry in tqdm(entries, unit="file", leave=False, disable=len(entries) < 2):
        name = entry.name if repeated[entry.name] == 1 else entry.path
        with _reporting(entry.path, failures):
            sections.append(_examine(entry, name, model, arguments))
    if sections:
        print(_format_table(join_tables(sections, "summary")))
    if arguments.out is not None and sections:
        write_sections(
            arguments.out, sections, failures, title="Rest tremor report", daytime=arguments.daytime
        )
        print(f"\nWrote {arguments.out / 'report.html'} and three CSV files.")
    return 1 if failures else 0


def _load_model(path: Path) -> Any:
    try:
        model = joblib.load(path)
        check_model(model)
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} is not a saved model that can assess tremor: {error}") from None
    return model


@contextlib.contextmanager
def _reporting(path: str, failures: dict[str, str]) -> Iterator[None]:
    """Tell what goes wrong with one file, whatever it is, and go on to the others."""
    reason = ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except Exception as error:
            reason = _with_flags(as_text(str(error))) or type(error).__name__
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _tell("warning", _with_flags(message))
    if reason:
        failures[path] = reason if reason.startswith(path) else f"{path}: {reason}"
        _tell("error", failures[path])


def _with_flags(message: str) -> str:
    """Reword a remedy for the command line, or say that it needs Python."""
    message = re.sub(r"ChannelSelector\('(\w+)'\)", r"--channels \1", message)
    message = re.sub(r"Lower the Windower's length.*", "Record for longer.", message)
    message = re.sub(r"Give it a start_time.*", "Leave --daytime out.", message)
    message = message.replace("dayfirst=True or False", "--dayfirst or --no-dayfirst")
    message = re.sub(
        rf"(?<= )({'|'.join(_READER_OPTIONS)})=(?:'([^']*)'|([\d.]*\d))?(?![\w])",
        lambda found: f"--{found[1].replace('_', '-')} {found[2] or found[3] or ''}".rstrip(),
        message,
    )
    if only := dict.fromkeys(re.findall(r" ((?:columns|time|part)=)", message)):
        message += f" For {' and '.join(only)}, use sktremor.read_recording in Python."
    return message


def _find_entries(
    given: Sequence[Path], encoding: str | None, failures: dict[str, str]
) -> list[Entry]:
    listed, found = [], []
    for path in given:
        with _reporting(as_text(str(find_index(path) or path)), failures):
            listed += listed_entries(path, encoding)
        with _reporting(as_text(str(path)), failures):
            found += found_entries(path)
    return merge_entries(listed, found)


def _examine(entry: Entry, name: str, model: Any, arguments: argparse.Namespace) -> Section:
    options = {option: getattr(arguments, option) for option in _READER_OPTIONS}
    recording = read_recording(entry.files, **(options | entry.options))
    try:
        if arguments.channels is not None:
            (recording,) = ChannelSelector(arguments.channels).transform([recording])
        draw = arguments.out is not None
        return examine(
            recording, name, entry.subject, model=model, daytime=arguments.daytime, draw=draw
        )
    except ValueError as error:
        raise ValueError(str(error).removeprefix(f"{describe(0, recording)}: ")) from None


def _format_table(summary: pd.DataFrame) -> str:
    texts = ["name", "subject"] if summary["subject"].any() else ["name"]
    shown = _SHOWN | ({"rotation_deg": 1} if summary["rotation_deg"].notna().any() else {})
    table = summary[texts].map(_printable)
    for column, digits in shown.items():
        table[column] = [
            "-" if pd.isna(value) else f"{value:.{digits}f}" for value in summary[column]
        ]
    return table.to_string(index=False)


def _tell(kind: str, message: str) -> None:
    tqdm.write(f"{kind}: {_printable(message)}", file=sys.stderr)


def _printable(text: str) -> str:
    """Keep text on one line, and free of codes that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)
