"""HDF5 files of no known device."""

from ..._clock import Log
from .._decoding.arrays import array_tables
from .._decoding.hdf5 import read_contents
from .._decoding.source import Source
from .._decoding.table import Table
from .._options import Options
from ._format import Format


class Hdf5(Format):
    """Data sets named as the columns of a table would be, with any attribute ``units``."""

    name = "hdf5"
    title = "HDF5"
    known_by = "`.h5`, `.hdf5`"
    clock = "a data set such as `time`, or an attribute `fs`"
    sources = ("the `h5py` library",)
    extra = "hdf5"
    suffixes = (".h5", ".hdf5")
    decodes_one_part = True

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        contents = read_contents(source.path)
        if any(path.endswith("/pandas_type") for path in contents.texts):
            raise ValueError(
                "It is a table that pandas stored. Open it with pandas.read_hdf, and pass that to "
                "Recording.from_frame."
            )
        return array_tables(source.stem, contents, options.part, log)
