"""Any table, read by its column names; and any folder with a table for each sensor."""

from collections.abc import Sequence

from ..._clock import Log
from .._decoding.column_names import compact, kind_in
from .._decoding.table import Table
from .._options import Options
from ._columns import is_sensor_name
from ._format import Format, Layout
from ._stated_facts import stated_zone


class Generic(Format):
    """Assumes no unit: it must be in the header, shown by gravity, or given."""

    name = "generic"
    title = "Any other table"
    known_by = "text, JSON, Excel or Parquet"
    sources = ()

    def format_of(self, table: Table, formats: Sequence[Format]) -> Format:
        return next(format_ for format_ in formats if format_.recognises(table))

    def recognises(self, table: Table) -> bool:
        return True

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        layout.clock = layout.clock._replace(timezone=stated_zone(table.comments))
        return layout

    def has_part(self, name: str) -> bool:
        return is_sensor_name(name)

    def choose_parts(self, names: Sequence[str], log: Log) -> list[int]:
        keys = [compact(name) for name in names]
        if not (chosen := [at for at, name in enumerate(names) if is_sensor_name(name)]):
            return []
        # Beside "acc", a plain "gyro" is of the same recording.
        known = {kind_in(names[at]) for at in chosen} | {""}
        chosen += [
            at for at, key in enumerate(keys) if kind_in(key) not in known and at not in chosen
        ]
        return [at for at in chosen if not keys[at].endswith("uncalibrated")] or chosen
