"""A compiled parser for lines of plain numbers, which gives up on anything unusual.

It takes only numbers whose digits and power of ten are both exact as floats. One division then
rounds correctly, so the result is that of any careful parser, to the last bit.
"""

import numpy as np
from numpy.typing import NDArray

from ..._dsp.compiled import kernel

SKIP, FLOAT, INTEGER, TEXT = range(4)
GAVE_UP = -1

_ZERO, _NINE, _MINUS, _SPACE, _RETURN, _NEWLINE = b"09- \r\n"
_POWERS_OF_TEN = np.array([float(10**power) for power in range(20)])
_LARGEST_EXACT = np.uint64(2**53)
_LARGEST_INTEGER = np.uint64(2**63 - 1)
_MOST_DIGITS = 19
_ONE, _TEN = np.uint64(1), np.uint64(10)


@kernel()
def count_lines(block: NDArray[np.uint8]) -> int:
    """Count the newlines in a block."""
    count = np.uint32(0)  # a narrow sum lets more bytes be compared at once
    for at in range(len(block)):
        count = np.uint32(count + (block[at] == _NEWLINE))
    return int(count)


@kernel(error_model="numpy")
def parse_lines(
    block: NDArray[np.uint8],
    delimiter: int,
    decimal: int,
    kinds: NDArray[np.int64],
    places: NDArray[np.int64],
    floats: NDArray[np.float64],
    integers: NDArray[np.int64],
    text: NDArray[np.uint8],
) -> int:
    """Parse a block that ends in a newline, and return its number of rows or ``GAVE_UP``.

    Column ``c`` is of ``kinds[c]``, and fills row ``places[c]`` of ``floats`` or ``integers``.
    The one column of text is copied to ``text``, with each cell's end in its row of ``integers``.
    """
    # Unsigned positions spare numba its test for negative indices.
    at, n_text, end, row = np.uint64(0), np.uint64(0), np.uint64(len(block)), 0
    last = len(kinds) - 1
    while at < end:
        for column in range(len(kinds)):
            kind = kinds[column]
            if kind == SKIP:
                while block[at] != delimiter and block[at] != _NEWLINE:
                    at += _ONE
            elif kind == TEXT:
                if not _ZERO <= block[at] <= _NINE:
                    return GAVE_UP
                while block[at] != delimiter and block[at] >= _SPACE:
                    text[n_text] = block[at]
                    at, n_text = at + _ONE, n_text + _ONE
                integers[places[column], row] = n_text
            else:
                at += np.uint64(block[at] == _SPACE)
                is_negative = block[at] == _MINUS
                at += np.uint64(is_negative)
                first, digits = at, np.uint64(0)
                while _ZERO <= block[at] <= _NINE:
                    digits = digits * _TEN + np.uint64(block[at] - _ZERO)
                    at += _ONE
                n_whole, n_decimals = np.int64(at - first), np.int64(0)
                if block[at] == decimal and kind == FLOAT:
                    at += _ONE
                    first = at
                    while _ZERO <= block[at] <= _NINE:
                        digits = digits * _TEN + np.uint64(block[at] - _ZERO)
                        at += _ONE
                    n_decimals = np.int64(at - first)
                largest = _LARGEST_EXACT if kind == FLOAT else _LARGEST_INTEGER
                if not 0 < n_whole + n_decimals <= _MOST_DIGITS or digits > largest:
                    return GAVE_UP
                sign = 1 - 2 * is_negative
                if kind == FLOAT:
                    size = np.float64(np.int64(digits)) / _POWERS_OF_TEN[n_decimals]
                    floats[places[column], row] = sign * size
                else:
                    integers[places[column], row] = sign * np.int64(digits)
            if column == last:
                at += np.uint64(block[at] == _RETURN)
            if block[at] != (_NEWLINE if column == last else delimiter):
                return GAVE_UP
            at += _ONE
        row += 1
    return row
