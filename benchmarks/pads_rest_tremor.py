"""Rest tremor on PADS: the default detector beside ParaDigMa.

Nobody rated these windows. Not everyone with PD has tremor, and some healthy people do,
so the share flagged in each group is a proxy for sensitivity and false alarms.

The rules' weights were chosen by trial on these same people, by that proxy. ``--only weights``
measures it again with each weight halved and doubled, to show what the choice rests on.
"""

from itertools import product
from unittest import mock

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table, with_interval

from sktremor import ChannelSelector, predict_windows
from sktremor.assessment import _rest_rules
from sktremor.datasets import load_pads
from sktremor.pipelines import rest_tremor

FALSE_ALARMS = 0.036
SENSORS = {"gyroscope": "gyro", "accelerometer": "acc", "both": ["acc", "gyro"]}
WEIGHTS = (
    "_NARROW_WEIGHT",
    "_SIZE_WEIGHT",
    "_LOG_SIZE_CAP",
    "_JOLT_WEIGHT",
    "_EDGE_PENALTY",
    "_ALONE_PENALTY",
    "_BIAS",
)


def share_flagged(windows, rng):
    """The percentage of windows flagged, with a 95% interval from a bootstrap over people."""
    people = windows.groupby("subject")["flagged"].mean().to_numpy()
    low, high = np.percentile(rng.choice(people, (2000, len(people))).mean(axis=1), [2.5, 97.5])
    return with_interval(people.mean(), low, high, scale=100)


def by_group(windows):
    rng = np.random.default_rng(0)
    at_rest, healthy = windows["task"].str.startswith("Relaxed"), windows["diagnosis"] == "HC"
    moving = windows["task"].isin(["DrinkGlas", "CrossArms", "TouchNose"])
    return {
        "healthy, rest": share_flagged(windows[at_rest & healthy], rng),
        "PD, rest": share_flagged(windows[at_rest & ~healthy], rng),
        "healthy, movement": share_flagged(windows[moving & healthy], rng),
    }


def at_equal_false_alarms(windows):
    """PD windows flagged, with the threshold moved to flag 3.6% of healthy ones."""
    at_rest = windows[windows["task"].str.startswith("Relaxed")]
    scores = at_rest.groupby("diagnosis")["tremor_probability"]
    threshold = scores.get_group("HC").quantile(1 - FALSE_ALARMS, interpolation="higher")
    return f"{100 * (scores.get_group('PD') > threshold).mean():.1f}"


def detector_table(folder):
    pads = load_pads(
        folder / "pads", rows="task", tasks=["rest", "movement"], diagnoses=["HC", "PD"]
    )
    about = pads.metadata[["subject", "task", "diagnosis"]]
    peer = pd.read_csv(folder / "pads_paradigma_windows.csv", dtype={"subject": str})
    peer = peer.merge(about.drop_duplicates()).assign(flagged=lambda t: t["rest"] & t["tremor"])
    rows = {"ParaDigMa, gyroscope": by_group(peer)}
    for name, sensors in SENSORS.items():
        windows = predict_windows(rest_tremor(), ChannelSelector(sensors).transform(pads.data))
        windows = windows.join(about, on="recording").assign(
            flagged=windows["rest"] & windows["tremor"]
        )
        rows[f"sktremor, {name}"] = by_group(windows) | {
            "PD at 3.6%": at_equal_false_alarms(windows)
        }
    return pd.DataFrame(rows).T.fillna("")


def weights_table(folder):
    """The accelerometer's flags at rest, as the rules stand and with one weight changed."""
    pads = load_pads(folder / "pads", rows="task", tasks="rest", diagnoses=["HC", "PD"])
    X = ChannelSelector("acc").transform(pads.data)

    def measure(name):
        windows = predict_windows(rest_tremor(), X).join(pads.metadata, on="recording")
        flagged = 100 * windows.groupby("diagnosis")["tremor"].mean()
        at_equal = at_equal_false_alarms(windows)
        return {"": name, "Healthy": flagged["HC"], "PD": flagged["PD"], "PD at 3.6%": at_equal}

    rows = [measure("As chosen")]
    for name, factor in product(WEIGHTS, (0.5, 2)):
        weight = getattr(_rest_rules, name)
        if isinstance(weight, dict):
            changed = {sensor: factor * value for sensor, value in weight.items()}
        else:
            changed = factor * weight
        with mock.patch.object(_rest_rules, name, changed):
            rows.append(measure(f"{name} × {factor}"))
    return rows


if __name__ == "__main__":
    tables = {"detectors": detector_table, "weights": weights_table}
    arguments = parse_arguments(__doc__, parts=tables)
    for part in arguments.only:
        print_table("Windows flagged as rest tremor, %", tables[part](arguments.data_folder))
