"""The arrays in an HDF5 file, read a slice at a time."""

import math
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Contents, Index, as_text
from .errors import parsing, require
from .source import MAX_COLUMNS, check_size

if TYPE_CHECKING:
    from h5py import Dataset, HLObject

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_KIND = "an HDF5 file"
_LEAST_WRITTEN_SHARE = 0.5


def is_hdf5(start: bytes) -> bool:
    """Tell HDF5 by its first kilobyte; MATLAB puts 512 bytes of its own before the signature."""
    return start.startswith(_SIGNATURE) or start[512:].startswith(_SIGNATURE)


def read_contents(path: PathLike[str]) -> Contents:
    """List a file, without reading its arrays."""
    h5py = require("h5py", "HDF5 files")
    contents = Contents({}, {})

    def visit(name: str, node: "HLObject") -> None:
        unit = _add_attributes(contents, name, node)
        if not isinstance(node, h5py.Dataset) or not is_in_file(node):
            return
        if node.dtype.kind in "fiu":
            contents.arrays[name] = stored_array(path, node, name)._replace(unit=unit)
        for field in node.dtype.names or ():
            if node.dtype[field].kind in "fiu":
                array = stored_array(path, node, name, field)
                contents.arrays[f"{name}/{field}"] = array._replace(unit=unit)
        if h5py.check_string_dtype(node.dtype) and node.size <= MAX_COLUMNS and not shortfall(node):
            contents.add(name, node[()])

    with parsing(_KIND), h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return contents


def _add_attributes(contents: Contents, name: str, node: "HLObject") -> str:
    """Add a node's texts and single numbers, and return the unit among them, if there is one."""
    unit = ""
    for key in node.attrs:
        try:
            value = node.attrs[key]
        except (OSError, TypeError):
            continue
        path = f"{name}/{key}".lstrip("/")
        if (text := as_text(value)) is not None:
            contents.texts[path] = text
            if key.lower() in ("unit", "units"):
                unit = text
        elif np.size(value) == 1:
            contents.add(path, value)
    return unit


def is_in_file(data_set: "Dataset") -> bool:
    """Tell a data set with values here: one may also point into any other file on the machine."""
    return data_set.shape is not None and not data_set.external


def stored_array(
    path: PathLike[str], data_set: "Dataset", name: str, field: str | None = None
) -> Array:
    """Return the data set at ``name`` as an array that stays on disk."""
    array = Array(data_set.shape, partial(_take, path, name, field))
    if not data_set.chunks:
        return array._replace(fault=shortfall(data_set))
    time_axis = int(np.argmax(data_set.shape))
    array = array._replace(chunk_rows=data_set.chunks[time_axis])
    if not 0 < _n_stored(data_set) < data_set.size:
        return array._replace(fault=shortfall(data_set))
    # A logger that stops early leaves the end of the space that it set aside unwritten.
    firsts = []
    data_set.id.chunk_iter(lambda chunk: firsts.append(chunk.chunk_offset[time_axis]))
    n_written = min(max(firsts) + array.chunk_rows, array.length)
    return array._replace(n_written=n_written, fault=shortfall(data_set, n_written / array.length))


def shortfall(data_set: "Dataset", share: float = 1.0) -> str:
    """Say why the first ``share`` of a data set cannot be read, if far less than that is stored.

    HDF5 makes up whatever was never written, so a small file may have any length.
    """
    if (n_stored := _n_stored(data_set)) < share * data_set.size * _LEAST_WRITTEN_SHARE:
        return (
            f"It is truncated: an array states {data_set.size} values, and at most {n_stored} "
            "were written. Save it again, or load what there is and build a Recording."
        )
    try:
        if data_set.chunks:
            check_size(int(share * data_set.nbytes), data_set.id.get_storage_size())
    except ValueError as error:
        return str(error)
    return ""


def _n_stored(data_set: "Dataset") -> int:
    """Count the values for which the file has storage, or a source in another data set."""
    if data_set.is_virtual:
        return sum(source.vspace.get_select_npoints() for source in data_set.virtual_sources())
    if data_set.chunks:
        return data_set.id.get_num_chunks() * math.prod(data_set.chunks)
    return data_set.size if data_set.id.get_storage_size() else 0


def _take(path: PathLike[str], name: str, field: str | None, index: Index) -> NDArray[np.generic]:
    with parsing(_KIND), require("h5py", "HDF5 files").File(path, "r") as file:
        data_set = file[name].fields(field) if field else file[name]
        return np.asarray(data_set[index])
