"""The command line of the benchmarks that train networks."""

import argparse
import os


def parse_arguments(description):
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("data_folder", nargs="?", default=os.environ.get("SKTREMOR_DATA"))
    parser.add_argument("--cache", help="keeps finished runs; empty it when code or data change")
    arguments = parser.parse_args()
    if arguments.data_folder is None:
        parser.error("give the data folder, or set SKTREMOR_DATA")
    return vars(arguments)
