"""The Sensor Logger app, on a phone, an Apple Watch, a Wear OS watch or headphones."""

import contextlib
import re
from collections.abc import Sequence

from ..._clock import Log
from ..._utils.messages import Message, Option
from .._decoding.column_names import compact, variant_in
from .._decoding.table import Table
from .._options import Options, is_timezone
from .._spreadsheets import read_spreadsheet
from ._columns import is_sensor_name
from ._format import SI, Format, Layout, usual_units

_APPLE_WATCH = "wristmotion"
_WEAR_OS = re.compile(r"watch(accelerometer|totalacceleration|gravity|gyroscope|magnetometer)")
_METADATA = {"zone": ["recordingtimezone"], "standardised": ["standardisation"]}


class SensorLogger(Format):
    """A file for each sensor. Where there is a watch, the phone may be lying on the table."""

    name = "sensor-logger"
    title = "Sensor Logger, also Wear OS"
    known_by = "`time` and `seconds_elapsed`; its folder or zip file"
    sources = ("its maker's `UNITS.md`", "a real export")
    units = SI

    def has_part(self, name: str) -> bool:
        key = compact(name).removesuffix("uncalibrated")
        return key in (_APPLE_WATCH, "headphone") or _WEAR_OS.fullmatch(key) is not None

    def choose_parts(self, names: Sequence[str], log: Log) -> list[int]:
        keys = [compact(name) for name in names]
        watch = [at for at, key in enumerate(keys) if key == _APPLE_WATCH]
        wear_os = [at for at, key in enumerate(keys) if _WEAR_OS.fullmatch(key)]
        if not watch and any(keys[at] != "watchmagnetometer" for at in wear_os):
            watch = wear_os
        if watch and any(map(is_sensor_name, names)):
            read = " and ".join(names[at] for at in watch if keys[at] == _APPLE_WATCH) or "sensors"
            verb = "were" if watch is wear_os else "was"
            log.note(
                Message(
                    f"The watch's {read} {verb} read, and not the phone; see ", Option("part"), "."
                )
            )
        return watch

    def recognises(self, table: Table) -> bool:
        return {"time", "secondselapsed"} <= set(table.keys)

    def describe(self, table: Table, options: Options, log: Log) -> Layout:
        layout = super().describe(table, options, log)
        key, metadata = compact(table.part), _read_metadata(table, log)
        if is_timezone(zone := metadata.get("zone") or "?"):
            layout.clock = layout.clock._replace(timezone=zone)
        if _WEAR_OS.fullmatch(key):
            variant = variant_in(table.part)
            layout.headers = [header._replace(variant=variant) for header in layout.headers]
        # On Apple's devices these are in g, unless a setting standardises them.
        setting = {"true": "m/s^2", "false": "g"}.get(metadata.get("standardised", "").lower())
        if "headphone" in key or "devicelocation" in table.keys:
            _describe_headphones(layout, setting, options, log)
        elif "uncalibrated" in key or "accelerationx" in table.keys:
            layout.units = {**SI, "acc": ""}
        if "accelerationx" in table.keys and "gravityx" in table.keys:
            # These are Core Motion's user acceleration, under a shorter name.
            layout.headers = [
                header._replace(variant=("user",)) if header.kind == "acc" else header
                for header in layout.headers
            ]
        return layout


def _describe_headphones(layout: Layout, unit: str | None, options: Options, log: Log) -> None:
    """Their gravity is in m/s² whatever the setting, so it does not show the other's unit."""
    if unit is None and "acc" not in options.units:
        log.warn(
            Message(
                "The headphones' acceleration was assumed to be in g, as it is unless "
                "Sensor Logger standardises units. Keep Metadata.csv beside the file, or "
                "pass ",
                Option("units"),
                ".",
            )
        )
    units = usual_units(acc=options.units.get("acc") or unit or "g", gravity="m/s^2")
    layout.headers = [
        header._replace(unit=units.get(header.kind, header.unit)) for header in layout.headers
    ]


def _read_metadata(table: Table, log: Log) -> dict[str, str]:
    if table.source is not None:
        with contextlib.suppress(ValueError, OSError, IndexError):
            rows = read_spreadsheet(
                table.source.sibling("Metadata.csv"), _METADATA, ["zone"], log=log
            )
            return dict(rows.iloc[0])
    return {}
