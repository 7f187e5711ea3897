"""Files of named arrays from no known device: MATLAB, NumPy and HDF5."""

import io
import math
import zipfile
from collections.abc import Sequence
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from ..._clock import Log
from ..._utils.messages import Message, message_of
from .._decoding.arrays import Contents, array_tables
from .._decoding.errors import NoSensorDataError, NoSuchPartError, parsing
from .._decoding.hdf5 import read_contents
from .._decoding.matlab import read_variables
from .._decoding.source import Source, check_archive, check_holds
from .._decoding.table import Table
from .._options import Options
from ._delsys import DelsysEmgWorks, has_emgworks_names
from ._format import Format


class Matlab(Format):
    """Vectors and matrices, also in structs and cells, named as the columns of a table would be."""

    name = "matlab"
    title = "MATLAB"
    known_by = "`.mat`; version 7.3 needs the extra `hdf5`"
    sources = ("SciPy's `loadmat`",)
    suffixes = (".mat",)
    decodes_one_part = True

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        contents = read_variables(source, log)
        try:
            return array_tables(source.stem, contents, options.part, log)
        except NoSuchPartError:
            raise
        except NoSensorDataError as error:
            remedy = " Export a MATLAB table with writetable."
            raise NoSensorDataError(Message(message_of(error), remedy)) from None

    def format_of(self, table: Table, formats: Sequence[Format]) -> Format:
        return DelsysEmgWorks() if has_emgworks_names(table) else self


class NumPy(Format):
    """Arrays of numbers, with time along their longer axis. Pickled objects are never loaded."""

    name = "numpy"
    title = "NumPy"
    known_by = "`.npy`, `.npz`"
    sources = ("NumPy's `load`",)
    suffixes = (".npy", ".npz")
    decodes_one_part = True

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        contents, file = Contents({}, {}), source.seekable()
        if source.first_bytes(2) != b"PK":
            with parsing("a NumPy file of numbers"):
                is_packed = file is not source.path
                if is_packed:
                    _is_plain_array(io.BytesIO(content := source.first_bytes(-1)), len(content))
                contents.add("", np.load(file, None if is_packed else "r", allow_pickle=False))
            return array_tables(source.stem, contents, options.part, log)
        check_archive(file)
        with parsing("a NumPy file"), zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                name = member.filename.removesuffix(".npy")
                with archive.open(member) as stream:
                    if name != member.filename and _is_plain_array(stream, member.file_size):
                        stream.seek(0)
                        contents.add(name, npy_format.read_array(stream, allow_pickle=False))
                    else:
                        log.note(f"The entry {name!r} is no plain array, and was left out.")
        return array_tables(source.stem, contents, options.part, log)


def _is_plain_array(stream: IO[bytes], n_bytes: int) -> bool:
    """Tell an array of plain values from pickled objects, and raise if it is cut short."""
    is_first_version = npy_format.read_magic(stream) == (1, 0)
    read = (
        npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0
    )
    shape, _, dtype = read(stream)
    if not dtype.hasobject:
        check_holds(n_bytes, math.prod(shape) * dtype.itemsize)
    return not dtype.hasobject


class Hdf5(Format):
    """Data sets named as the columns of a table would be, with any attribute ``units``."""

    name = "hdf5"
    title = "HDF5"
    known_by = "`.h5`, `.hdf5`"
    sources = ("the `h5py` library",)
    extra = "hdf5"
    suffixes = (".h5", ".hdf5")
    decodes_one_part = True

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        contents = read_contents(source.on_disk())
        if any(path.endswith("/pandas_type") for path in contents.texts):
            raise ValueError(
                "It is a table that pandas stored. Open it with pandas.read_hdf, and pass that to "
                "Recording.from_frame."
            )
        return array_tables(source.stem, contents, options.part, log)
