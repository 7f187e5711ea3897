"""The ``sktremor`` command."""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from tqdm import tqdm

from . import __version__
from .assessment._assess import check_model, list_sources
from .assessment._periods import check_periods
from .core._inputs import describe
from .io import read_recording
from .io._lists import INDEX_ROLES, read_list
from .io._source import Source
from .plotting._report import Section, examine, join_tables, write_sections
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
    add("paths", nargs="+", type=Path, metavar="FILE_OR_FOLDER", help="what to assess")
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
    model = None if arguments.model is None else _load_model(arguments.model)
    if arguments.out is not None:
        arguments.out.mkdir(parents=True, exist_ok=True)
    paths, failures = _find_paths(arguments.paths)
    repeated = Counter(path.name for path in paths)
    subjects = _read_subjects(arguments.paths)
    sections = []
    for path in tqdm(paths, unit="file", leave=False, disable=len(paths) < 2):
        name = path.name if repeated[path.name] == 1 and path.name else str(path)
        try:
            sections.append(
                _examine(path, name, subjects.get(path.resolve(), ""), model, arguments)
            )
        except Exception as error:  # whatever one file does, the others are still assessed
            reason = str(error) or type(error).__name__
            failures[str(path)] = reason if reason.startswith(str(path)) else f"{path}: {reason}"
            _tell("error", failures[str(path)])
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


def _find_paths(given: Sequence[Path]) -> tuple[list[Path], dict[str, str]]:
    paths: dict[Path, Path] = {}
    failures = {}
    for own in given:
        try:
            paths |= {path.resolve(): path for path in list_sources(own)}
        except (ValueError, OSError) as error:
            failures[str(own)] = str(error)
            _tell("error", str(error))
    return list(paths.values()), failures


def _read_subjects(given: Sequence[Path]) -> dict[Path, str]:
    """Return each file's subject, where a folder has an index that gives it."""
    subjects = {}
    for index in (folder / name for folder in given for name in ("index.csv", "index.xlsx")):
        if index.is_file():
            try:
                rows = read_list(Source(index), INDEX_ROLES, ["file", "subject"])
            except (ValueError, OSError) as error:
                _tell("warning", f"{index} names no subjects: {error}")
                continue
            for file, subject in zip(rows["file"], rows["subject"], strict=True):
                subjects[(index.parent / file).resolve()] = subject
    return subjects


def _examine(
    path: Path, name: str, subject: str, model: Any, arguments: argparse.Namespace
) -> Section:
    options = {option: getattr(arguments, option) for option in _READER_OPTIONS}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        recording = read_recording(path, **options)
    for warning in caught:
        _tell("warning", str(warning.message))
    try:
        if arguments.channels is not None:
            (recording,) = ChannelSelector(arguments.channels).transform([recording])
        draw = arguments.out is not None
        return examine(recording, name, subject, model=model, daytime=arguments.daytime, draw=draw)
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
