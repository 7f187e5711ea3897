"""Time the repair and the checks of six simulated axes, against pandas.read_csv of as many rows."""

import io
import time
from functools import partial

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table

from sktremor._clock import Log, Stamps, TableClock
from sktremor._repair.assembly import SensorGroup, assemble
from sktremor._samples.blocks import Block
from sktremor._samples.channels import Sensor

CHUNK_ROWS = 200_000
SENSORS = [Sensor("acc", unit="g"), Sensor("gyro", unit="deg/s")]
CHANNELS = [f"{sensor.kind}_{axis}" for sensor in SENSORS for axis in "xyz"]
# The rate in Hz, the jitter in steps, and the decimals of the stamps in seconds.
CLOCKS = {
    "Even, 100 Hz": (100, 0, 2),
    "Rounded to 1 ms, 128 Hz": (128, 0, 3),
    "Jittery, 100 Hz": (100, 0.1, 6),
    "Jittery, 50 Hz": (50, 0.1, 6),
}


def seconds_taken(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def take_in(stamps, chunk):
    """Feed the same values again and again, as a decoder would feed fresh ones."""
    clock = TableClock([0], Stamps(stamps, 1.0, 0, None), None)
    blocks = (Block(chunk, stamps=some) for some in stamps.reshape(-1, CHUNK_ROWS))
    group = SensorGroup(SENSORS, CHANNELS, blocks, 1 / clock.step, clock)
    for _ in assemble([group], CHANNELS, Log()):
        pass


def read_csv(text):
    return pd.read_csv(io.BytesIO(text))


def main():
    arguments = parse_arguments(
        __doc__,
        needs_data=False,
        chunks={"type": int, "default": 40, "help": f"of {CHUNK_ROWS} rows each"},
        repeats={"type": int, "default": 5},
    )
    rng, n_rows = np.random.default_rng(0), arguments.chunks * CHUNK_ROWS
    chunk = rng.normal([0, 0, 1, 0, 0, 0], [0.05] * 3 + [5] * 3, (CHUNK_ROWS, 6)).round(4).T.copy()
    rows = []
    for name, (fs, jitter, decimals) in CLOCKS.items():
        stamps = ((np.arange(n_rows) + rng.uniform(-jitter, jitter, n_rows)) / fs).round(decimals)
        text = pd.DataFrame(chunk.T, index=stamps[-CHUNK_ROWS:]).to_csv().encode()
        ours, theirs = [], []
        for _ in range(arguments.repeats):
            ours.append(seconds_taken(partial(take_in, stamps, chunk)) / n_rows)
            theirs += [seconds_taken(partial(read_csv, text)) / CHUNK_ROWS for _ in range(3)]
        rows.append(
            {
                "Time stamps": name,
                "read_csv": 1e6 * min(theirs),
                "Repair and checks": 1e6 * min(ours),
                "Ratio": min(ours) / min(theirs),
            }
        )
    print_table("CPU seconds for a million rows, at best", rows, digits=3)


if __name__ == "__main__":
    main()
