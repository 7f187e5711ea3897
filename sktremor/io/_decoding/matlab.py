"""The variables of a MAT-file: by SciPy up to version 7, and by h5py for version 7.3.

SciPy crashes on an element of a wrong type, so the structure is checked first. Each element has a
type and a size. An array is an element whose content is more elements: its flags, its shape, its
name, and then its values or the arrays that it holds.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._clock import Log
from .arrays import Contents
from .errors import parsing, require
from .hdf5 import is_hdf5, is_in_file, shortfall, stored_array
from .source import Source, check_holds, check_size

if TYPE_CHECKING:
    from h5py import Group, HLObject, h5o

_LONGEST_TEXT = 2**16
_HEADER_BYTES = 128
_TAG_BYTES = 8
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
# The types of element.
_ARRAY, _PACKED = 14, 15
_VALUES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# The classes of array.
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_CLASS_BITS, _COMPLEX_BIT = 0xFF, 0x800


class _Element(NamedTuple):
    type: int
    content: memoryview


def read_variables(source: Source, log: Log) -> Contents:
    """Return a file's arrays and texts, with those in structs and cells."""
    with parsing("a MATLAB file"):
        is_version_73 = is_hdf5(source.first_bytes(1024))
        variables = _load_hdf5(source) if is_version_73 else _load(source, log)
        return Contents({}, {}).add("", variables)


def _load(source: Source, log: Log) -> dict[str, object]:
    from scipy.io import loadmat

    file = source.first_bytes(-1)
    _check_elements(file)
    # From memory, a size that the file only claims is not set aside before it is read.
    variables = loadmat(io.BytesIO(file), simplify_cells=True)
    if variables.pop("None", None) is not None:  # SciPy's name for what only MATLAB can open.
        log.note("A MATLAB table or other object in it cannot be read.")
    for name, value in variables.items():
        if isinstance(value, str) and value.startswith("Read error: "):
            log.warn(f"The variable {name!r} is damaged, and was left out.")
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _load_hdf5(source: Source) -> dict[str, object]:
    """Return the variables of version 7.3 as SciPy gives earlier ones, with arrays left on disk."""
    h5py = require("h5py", "MATLAB files of version 7.3")
    # HDF5 finds a cell's path by searching the file, so all paths are listed once, by address.
    paths: dict[int, str] = {}
    seen, path = set(), source.on_disk()

    def value_of(node: "HLObject") -> Any:
        address = h5py.h5o.get_info(node.id).addr
        if address in seen or "MATLAB_object_decode" in node.attrs:
            return None
        if "MATLAB_empty" in node.attrs:  # Its values are its shape.
            return np.empty(0)
        seen.add(address)
        if isinstance(node, h5py.Group):
            return struct_of(node)
        if not is_in_file(node):
            return None
        if h5py.check_ref_dtype(node.dtype):
            return None if shortfall(node) else [value_of(file[cell]) for cell in node[()].ravel()]
        if node.attrs.get("MATLAB_class") == b"char":
            rows = node[()].T if node.size < _LONGEST_TEXT else []
            return "\n".join("".join(map(chr, row)).strip() for row in rows)
        return stored_array(path, node, paths[address]) if node.dtype.kind in "fiu" else None

    def struct_of(group: "Group") -> Any:
        # A link may point into any other file on the machine.
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        fields = {name: value_of(group[name]) for name in names if not name.startswith("#")}
        # An array of structs is stored as a list for each field, which has no class.
        if fields and all(
            isinstance(value, list) and "MATLAB_class" not in group[name].attrs
            for name, value in fields.items()
        ):
            rows = zip(*fields.values(), strict=True)
            return [dict(zip(fields, row, strict=True)) for row in rows]
        return fields

    def note_path(name: bytes, info: "h5o.ObjInfo") -> None:
        paths[info.addr] = name.decode()

    with h5py.File(path, "r") as file:
        h5py.h5o.visit(file.id, note_path, info=True)
        return dict(value_of(file))


def _check_elements(file: bytes) -> None:
    """Raise unless every array has the elements that its class calls for."""
    if 0 in file[:4]:  # Level 4 has no elements.
        return
    order = _BYTE_ORDERS[file[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    for element in _elements(memoryview(file)[_HEADER_BYTES:], order):
        if element.type == _PACKED:
            element = next(_elements(_unpacked(element.content, len(file)), order))
        _check_array(element.content, order)


def _unpacked(packed: memoryview, file_size: int) -> memoryview:
    unpacker, content = zlib.decompressobj(), bytearray()
    for first in range(0, len(packed), 2**14):
        content += unpacker.decompress(packed[first : first + 2**14])
        check_size(len(content), file_size)
    return memoryview(content)


def _elements(content: memoryview, order: str) -> Iterator[_Element]:
    while len(content) >= _TAG_BYTES:
        type_, size = struct.unpack_from(f"{order}II", content)
        first = _TAG_BYTES
        if type_ >> 16:  # Up to four bytes share the tag.
            size, type_, first = type_ >> 16, type_ & 0xFFFF, _TAG_BYTES // 2
        stop = first + size
        if stop > len(content) or (first < _TAG_BYTES < stop):
            raise ValueError("an element is cut off")
        yield _Element(type_, content[first:stop])
        padding = 0 if type_ == _PACKED else -stop % _TAG_BYTES
        content = content[stop + padding :]


def _integers(element: _Element, order: str) -> tuple[int, ...]:
    return struct.unpack(f"{order}{len(element.content) // 4}i", element.content)


def _check_array(content: memoryview, order: str) -> None:
    if not content:
        return
    flags, shape, _name, *parts = _elements(content, order)
    bits, _n_nonzero = struct.unpack(f"{order}II", flags.content)
    class_, types = bits & _CLASS_BITS, [part.type for part in parts]
    if class_ in (_FUNCTION, _OPAQUE):
        fits = True
    elif len(lengths := _integers(shape, order)) < 2:
        fits = False
    elif class_ in (_CELL, _STRUCT, _OBJECT):
        n_arrays = math.prod(lengths)
        if class_ != _CELL:
            *_, name_length, names = (part for part in parts if part.type != _ARRAY)
            n_arrays *= len(names.content) // max(*_integers(name_length, order), 1)
        fits = types.count(_ARRAY) == n_arrays and math.prod(lengths) <= len(content)
    else:
        n_parts = (3 if class_ == _SPARSE else 1) + bool(bits & _COMPLEX_BIT)
        fits = len(parts) == n_parts and _VALUES.issuperset(types)
        # SciPy would fill a text to the length that it claims. Its writer leaves out blanks.
        if class_ != _SPARSE:
            check_holds(len(content) + _LONGEST_TEXT, math.prod(lengths))
    if not fits:
        raise ValueError("an array does not fit its class")
    for part in parts:
        if part.type == _ARRAY:
            _check_array(part.content, order)
