"""Names for the forms that X and y may take."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ._annotations import Annotations
from ._recording import Recording
from ._windows import Windows

Row: TypeAlias = Recording | Windows | pd.DataFrame | ArrayLike
# X: a row for each recording.
Data: TypeAlias = Sequence[Row] | pd.DataFrame | pd.Series | ArrayLike
# X after ``as_rows``: one array of numbers, or a list in which each row may have its own form.
Rows: TypeAlias = NDArray[Any] | list[Any]
# y: a value or an ``Annotations`` for each recording.
Target: TypeAlias = Sequence[Annotations] | pd.Series | ArrayLike
