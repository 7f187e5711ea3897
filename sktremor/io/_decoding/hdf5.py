"""The arrays in an HDF5 file, read a slice at a time."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Contents, as_text
from .errors import parsing, require
from .source import MAX_COLUMNS

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_KIND = "an HDF5 file"


def is_hdf5(start: bytes) -> bool:
    """Tell HDF5 by its first kilobyte; MATLAB puts 512 bytes of its own before the signature."""
    return start.startswith(_SIGNATURE) or start[512:].startswith(_SIGNATURE)


def read_contents(path: Path) -> Contents:
    """List a file, without reading its arrays."""
    h5py = require("h5py", "HDF5 files")
    contents = Contents({}, {})

    def visit(name: str, node: Any) -> None:
        unit = ""
        for key in node.attrs:
            try:
                value = node.attrs[key]
            except (OSError, TypeError):
                continue
            if (text := as_text(value)) is not None:
                contents.texts[f"{name}/{key}".lstrip("/")] = text
                unit = text if key.lower() in ("unit", "units") else unit
            elif np.size(value) == 1:
                contents.add(f"{name}/{key}".lstrip("/"), value)
        # A data set may also point into any other file on the machine.
        if isinstance(node, h5py.Dataset) and node.shape is not None and not node.external:
            for field in node.dtype.names or [None]:
                if (node.dtype[field] if field else node.dtype).kind in "fiu":
                    array = stored_array(path, node, field)._replace(unit=unit)
                    contents.arrays[f"{name}/{field}" if field else name] = array
            if h5py.check_string_dtype(node.dtype) and node.size <= MAX_COLUMNS:
                contents.add(name, node[()])

    with parsing(_KIND), h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return contents


def stored_array(path: Path, data_set: Any, field: str | None = None) -> Array:
    """Return a data set as an array that stays on disk."""
    return Array(data_set.shape, partial(_take, path, data_set.name, field))


def _take(path: Path, name: str, field: str | None, index: Any) -> NDArray[Any]:
    with parsing(_KIND), require("h5py", "HDF5 files").File(path, "r") as file:
        return np.asarray((file[name].fields(field) if field else file[name])[index])
