"""NumPy's files of one array, or of several."""

import numpy as np

from ..._clock import Log
from .._decoding.arrays import Contents, array_tables
from .._decoding.errors import parsing
from .._decoding.source import Source, check_archive
from .._decoding.table import Table
from .._options import Options
from ._format import Format


class NumPy(Format):
    """Arrays of numbers, with time along their longer axis. Pickled objects are never loaded."""

    name = "numpy"
    title = "NumPy"
    known_by = "`.npy`, `.npz`"
    clock = "an array such as `t`, one called `fs`, or `fs=`"
    sources = ("NumPy's `load`",)
    suffixes = (".npy", ".npz")
    decodes_one_part = True

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        contents = Contents({}, {})
        if source.first_bytes(2) != b"PK":
            file = source.seekable()
            with parsing("a NumPy file of numbers"):
                loaded = np.load(file, "r" if file is source.path else None, allow_pickle=False)
            return array_tables(source.stem, contents.add("", loaded), options.part, log)
        check_archive(source.seekable())
        with parsing("a NumPy file"), np.load(source.seekable(), allow_pickle=False) as archive:
            for name in archive.files:
                try:
                    contents.add(name, archive[name])
                except ValueError:
                    log.note(f"The entry {name!r} is no plain array, and was left out.")
        return array_tables(source.stem, contents, options.part, log)
