"""A check of a level 5 MAT-file's structure, since SciPy crashes on an element of a wrong type.

Each element has a type and a size. An array is an element whose content is more elements: its
flags, its shape, its name, and then its values or the arrays that it holds.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from .source import check_size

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


def check_elements(file: bytes) -> None:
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
        content = content[stop + (0 if type_ == _PACKED else -stop % _TAG_BYTES) :]


def _integers(element: _Element, order: str) -> tuple[int, ...]:
    return struct.unpack(f"{order}{len(element.content) // 4}i", element.content)


def _check_array(content: memoryview, order: str) -> None:
    if not content:
        return
    flags, shape, _name, *parts = _elements(content, order)
    bits, _n_nonzero = struct.unpack(f"{order}II", flags.content)
    class_, types = bits & _CLASS_BITS, [own.type for own in parts]
    if class_ in (_FUNCTION, _OPAQUE):
        fits = True
    elif len(lengths := _integers(shape, order)) < 2:
        fits = False
    elif class_ in (_CELL, _STRUCT, _OBJECT):
        n_arrays = math.prod(lengths)
        if class_ != _CELL:
            *_, name_length, names = (own for own in parts if own.type != _ARRAY)
            n_arrays *= len(names.content) // max(*_integers(name_length, order), 1)
        fits = types.count(_ARRAY) == n_arrays and math.prod(lengths) <= len(content)
    else:
        n_parts = (3 if class_ == _SPARSE else 1) + bool(bits & _COMPLEX_BIT)
        fits = len(parts) == n_parts and _VALUES.issuperset(types)
    if not fits:
        raise ValueError("an array does not fit its class")
    for part in parts:
        if part.type == _ARRAY:
            _check_array(part.content, order)
