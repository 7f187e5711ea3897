"""The arrays in an HDF5 file, read a slice at a time."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, arrays_in
from .errors import parsing, require

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_KIND = "an HDF5 file"


class Contents(NamedTuple):
    """A file's arrays, and the attributes that hold text, by their paths."""

    arrays: dict[str, Array]
    texts: dict[str, str]


def is_hdf5(start: bytes) -> bool:
    """Tell HDF5 by its first kilobyte; MATLAB puts 512 bytes of its own before the signature."""
    return start.startswith(_SIGNATURE) or start[512:].startswith(_SIGNATURE)


def read_contents(path: Path) -> Contents:
    """List a file, without reading its arrays."""
    h5py = require("h5py", "HDF5 files")
    contents = Contents({}, {})

    def visit(name: str, node: Any) -> None:
        if name.startswith("#"):  # MATLAB's own records.
            return
        unit = ""
        for key in node.attrs:
            try:
                value = node.attrs[key]
            except (OSError, TypeError):
                continue
            if (text := _as_text(value)) is not None:
                contents.texts[f"{name}/{key}".lstrip("/")] = text
                unit = text if key.lower() in ("unit", "units") else unit
            elif np.size(value) == 1:
                contents.arrays.update(arrays_in(f"{name}/{key}".lstrip("/"), value))
        # A data set may also point into any other file on the machine.
        if isinstance(node, h5py.Dataset) and node.shape is not None and not node.external:
            for field in node.dtype.names or [None]:
                if (node.dtype[field] if field else node.dtype).kind in "fiu":
                    array = Array(node.shape, partial(_take, path, name, field), unit)
                    contents.arrays[f"{name}/{field}" if field else name] = array

    with parsing(_KIND), h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return contents


def _take(path: Path, name: str, field: str | None, index: Any) -> NDArray[Any]:
    with parsing(_KIND), require("h5py", "HDF5 files").File(path, "r") as file:
        return np.asarray((file[name].fields(field) if field else file[name])[index])


def _as_text(value: Any) -> str | None:
    if isinstance(value, np.ndarray) and value.dtype.kind in "SUO":
        return "\n".join(_as_text(item) or "" for item in value.ravel())
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip("\x00 ") if isinstance(value, str) else None
