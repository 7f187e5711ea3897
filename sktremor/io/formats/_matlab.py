"""MATLAB workspaces."""

from ..._clock import Log
from .._decoding.arrays import array_tables, arrays_in
from .._decoding.errors import NoSensorDataError, parsing
from .._decoding.hdf5 import is_hdf5, read_contents
from .._decoding.source import Source
from .._decoding.table import Table
from .._options import Options
from ._format import Format


class Matlab(Format):
    """Vectors and matrices, also inside structs, named as the columns of a table would be."""

    name = "matlab"
    title = "MATLAB"
    known_by = "`.mat`; version 7.3 needs the extra `hdf5`"
    clock = "a variable such as `t`, or one called `fs`"
    sources = ("SciPy's `loadmat`",)
    suffixes = (".mat",)

    def decode(self, source: Source, options: Options, log: Log) -> list[Table]:
        if is_hdf5(source.first_bytes(1024)):
            arrays = read_contents(source.path).arrays
        else:
            from scipy.io import loadmat

            with parsing("a MATLAB file"):
                variables = loadmat(source.seekable(), simplify_cells=True)
            own = {name: value for name, value in variables.items() if not name.startswith("__")}
            if "None" in own:  # SciPy's name for an object that only MATLAB can open.
                del own["None"]
                log.note("A MATLAB table or other object in it cannot be read.")
            arrays = dict(arrays_in("", own))
        try:
            return array_tables(source.stem, arrays, options.part)
        except NoSensorDataError as error:
            raise NoSensorDataError(f"{error} Export a MATLAB table with writetable.") from None
