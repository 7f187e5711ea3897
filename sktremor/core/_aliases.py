"""Names for the forms that X and y may take."""

from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from ._annotations import Annotations
from ._recording import Recording
from ._windows import Windows

Row: TypeAlias = Recording | Windows | pd.DataFrame | ArrayLike
# X: a row for each recording.
Data: TypeAlias = Sequence[Row] | pd.DataFrame | pd.Series | ArrayLike
# y: a value or an ``Annotations`` for each recording.
Target: TypeAlias = Sequence[Annotations] | pd.Series | ArrayLike
