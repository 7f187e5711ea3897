"""What all benchmarks share: the data folder, the command line, and how results are printed."""

import argparse
import os
from pathlib import Path

import pandas as pd


def parse_arguments(doc, *, needs_data=True, parts=(), **options):
    """Parse the command line of the benchmark whose docstring is ``doc``.

    ``parts`` names the tables that ``--only`` can choose from. Each of ``options`` is a flag's
    name with the keywords of ``add_argument``. The result has ``data_folder`` as a Path.
    """
    parser = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if needs_data:
        parser.add_argument(
            "data_folder",
            nargs="?",
            type=Path,
            default=os.environ.get("SKTREMOR_DATA"),
            help="the real recordings (default: $SKTREMOR_DATA)",
        )
    if parts:
        parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    for name, keywords in options.items():
        parser.add_argument("--" + name.replace("_", "-"), **keywords)
    arguments = parser.parse_args()
    if needs_data and not (arguments.data_folder and arguments.data_folder.is_dir()):
        parser.error("give the data folder, or set SKTREMOR_DATA to it")
    return arguments


# For ``parse_arguments(..., cache=CACHE)``, and then ``joblib.Memory(arguments.cache)``.
CACHE = {"help": "a folder that keeps finished runs; empty it when code or data change"}


def with_interval(value, low, high, digits=1, scale=1):
    """Format a figure with its interval, as in ``88.0 (83.1–92.4)``."""
    value, low, high = (f"{scale * number:.{digits}f}" for number in (value, low, high))
    return f"{value} ({low}{' to ' if low.startswith('-') else '–'}{high})"


def print_table(title, rows, digits=2):
    """Print a DataFrame, or a list of dicts, as a Markdown table to paste into the manual."""
    table = pd.DataFrame(rows)
    if not isinstance(table.index, pd.RangeIndex):
        table = table.reset_index()

    def line(cells):
        shown = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "| " + " | ".join(shown) + " |"

    body = map(line, table.itertuples(index=False))
    rule = "|" + "---|" * table.shape[1]
    print(f"\n{title}\n", line(table.columns), rule, *body, sep="\n", flush=True)
