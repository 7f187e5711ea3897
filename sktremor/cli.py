"""The ``sktremor`` command. It imports nothing slow until it has work to do."""

import argparse
import contextlib
import gc
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from . import __version__
from ._command import flags
from ._command.console import tell, telling_warnings
from ._utils.messages import message_of

__all__ = ["main"]

AddArgument = Callable[..., argparse.Action]

_INTERRUPTED = 130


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
            with _importing_for_good() if argv is None else contextlib.nullcontext():
                from ._command.assess import run_assess
            with telling_warnings():
                return run_assess(arguments)
        from ._command.demo import run_demo

        run_demo(arguments.out)
    except (ValueError, OSError) as error:
        tell("error", flags.with_flags(message_of(error)))
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


@contextlib.contextmanager
def _importing_for_good() -> Iterator[None]:
    """Spare the process from searching its libraries for garbage, as they load and at its exit.

    That saves 0.4 of the 2.6 CPU seconds that a short file takes. Only the process's own command
    may do it, since what is frozen is never freed.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sktremor",
        description="Measure tremor from wearables. For research; not a medical device.",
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

    about = "measure rest, postural or kinetic tremor in your own files"
    assess = commands.add_parser(
        "assess",
        help=about,
        description=about,
        usage="%(prog)s FILE_OR_FOLDER [FILE_OR_FOLDER ...] [options]",
        allow_abbrev=False,
    )
    _add_running(assess.add_argument)
    _add_scoring(assess.add_argument_group("what to score").add_argument)
    _add_reading(assess.add_argument_group("what a file may leave open").add_argument)
    return parser


def _add_running(add: AddArgument) -> None:
    add(
        "paths",
        nargs="+",
        type=Path,
        metavar="FILE_OR_FOLDER",
        help="what to assess: recordings, folders of them, or an index that lists them",
    )
    add(
        "--join",
        action="store_true",
        help="take the files that lie in one folder as one person's consecutive files",
    )
    add("--out", type=Path, metavar="DIR", help="write CSV files and report.html here")
    add(
        "--errors",
        choices=("raise", "nan"),
        default="raise",
        help="a file that cannot be assessed is an error, and the others go on (raise, the "
        "default); or it gets an empty row with the reason (nan)",
    )
    add("--jobs", type=int, default=-1, metavar="N", help="cores to use (default: all)")


def _add_scoring(add: AddArgument) -> None:
    add(
        "--kind",
        choices=("rest", "postural", "kinetic"),
        default="rest",
        help="the kind of tremor, where the index's column 'kind' gives none (default: rest)",
    )
    add("--supervised", action="store_true", help="a rest test: all the time counts as rest")
    add(
        "--cut-points",
        type=flags.parse_cut_points,
        metavar="NAME_OR_LIST",
        help="where grades 1 to 4 start: wrist (the default), fingertip, or four sizes in cm",
    )
    add("--keep-sleep", action="store_true", help="count a night's sleep as rest")
    add("--by", metavar="PERIOD", help="a row for each hour, day, week, or length such as 30min")
    add("--daytime", nargs=2, type=float, metavar=("FROM", "TO"), help="count only these hours")
    add("--channels", metavar="NAME", help="one of several body sites, such as left_wrist")
    add(
        "--model",
        type=Path,
        metavar="PATH",
        help="a pipeline that ends in an assessor, saved with joblib. This loads a "
        "pickle, which can run any code: use only trusted files",
    )


def _add_reading(add: AddArgument) -> None:
    add("--format", metavar="NAME", help="the device or format, such as generic, if guessed wrong")
    add("--fs", type=float, metavar="HZ", help="the sampling rate, without time stamps")
    add("--units", type=flags.parse_units, metavar="LIST", help="such as g, or g,deg/s")
    add(
        "--scale",
        type=flags.parse_by_sensor,
        metavar="NUMBER",
        help="units for each count of a converter, such as 1/16384 or acc=1/16384,gyro=1/131",
    )
    add("--offset", type=flags.parse_by_sensor, metavar="NUMBER", help="the count that means zero")
    add("--sensors", type=flags.parse_list, metavar="LIST", help="read only these, as in acc,gyro")
    add(
        "--columns",
        type=flags.parse_columns,
        metavar="LIST",
        help="the columns of acc_x, acc_y, acc_z, gyro_x and so on, by name or by position from "
        "0; or pairs, as in gyro_x=Ch4,gyro_y=Ch5",
    )
    add("--time", type=flags.parse_column, metavar="COLUMN", help="the column of time stamps")
    add("--no-time", dest="time", action="store_const", const=False, help="rely on --fs alone")
    add("--time-unit", metavar="UNIT", help="of numeric time stamps: s, ms, us or ns")
    add("--timezone", metavar="ZONE", help="where it was recorded, such as Europe/Madrid")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02 is in February, or not")
    add("--part", metavar="NAME", help="the one sheet, variable or inner file to read")
    add("--encoding", metavar="NAME", help="of the text, such as cp1252")
    add("--delimiter", type=flags.parse_delimiter, metavar="CHAR", help="or the word tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark: a point or a comma")
