"""MATLAB workspaces."""

from typing import Any

from ..._clock import Log
from .._decoding.arrays import Contents, array_tables
from .._decoding.errors import NoSensorDataError, parsing, require
from .._decoding.hdf5 import is_hdf5, stored_array
from .._decoding.mat_elements import check_elements
from .._decoding.source import Source
from .._decoding.table import Table
from .._options import Options
from ._format import Format

_KIND = "a MATLAB file"
_LONGEST_TEXT = 2**16


class Matlab(Format):
    """Vectors and matrices, also in structs and cells, named as the columns of a table would be."""

    name = "matlab"
    title = "MATLAB"
    known_by = "`.mat`; version 7.3 needs the extra `hdf5`"
    clock = "a variable such as `t`, or one called `fs`"
    sources = ("SciPy's `loadmat`",)
    suffixes = (".mat",)
    decodes_one_part = True

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        load = _load_hdf5 if is_hdf5(source.first_bytes(1024)) else _load
        with parsing(_KIND):
            contents = Contents({}, {}).add("", load(source, log))
        try:
            return array_tables(source.stem, contents, options.part, log)
        except NoSensorDataError as error:
            raise NoSensorDataError(f"{error} Export a MATLAB table with writetable.") from None


def _load(source: Source, log: Log) -> dict[str, Any]:
    from scipy.io import loadmat

    check_elements(source.first_bytes(-1))
    variables = loadmat(source.seekable(), simplify_cells=True)
    if variables.pop("None", None) is not None:  # SciPy's name for what only MATLAB can open.
        log.note("A MATLAB table or other object in it cannot be read.")
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _load_hdf5(source: Source, log: Log) -> dict[str, Any]:
    """Return the variables of version 7.3 as SciPy gives earlier ones, with arrays left on disk."""
    h5py = require("h5py", "MATLAB files of version 7.3")
    seen = set()

    def value_of(node: Any) -> Any:
        is_opaque = not {"MATLAB_object_decode", "MATLAB_empty"}.isdisjoint(node.attrs)
        if is_opaque or node.name in seen:
            return None
        seen.add(node.name)
        if isinstance(node, h5py.Group):
            return struct_of(node)
        if node.shape is None or node.external:
            return None
        if h5py.check_ref_dtype(node.dtype):
            return [value_of(node.file[own]) for own in node[()].ravel()]
        if node.attrs.get("MATLAB_class") == b"char":
            rows = node[()].T if node.size < _LONGEST_TEXT else []
            return "\n".join("".join(map(chr, row)).strip() for row in rows)
        return stored_array(source.path, node) if node.dtype.kind in "fiu" else None

    def struct_of(group: Any) -> Any:
        # A link may point into any other file on the machine.
        names = [own for own in group if isinstance(group.get(own, getlink=True), h5py.HardLink)]
        fields = {own: value_of(group[own]) for own in names if not own.startswith("#")}
        # An array of structs is stored as a list for each field, which has no class.
        if fields and all(
            isinstance(own, list) and "MATLAB_class" not in group[name].attrs
            for name, own in fields.items()
        ):
            rows = zip(*fields.values(), strict=True)
            return [dict(zip(fields, row, strict=True)) for row in rows]
        return fields

    with h5py.File(source.path, "r") as file:
        return dict(value_of(file))
