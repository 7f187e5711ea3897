"""The rules against trained detectors, on real tremor that is added to real daily life.

Each data set's people are sorted by id and dealt in turn into two halves. A model is trained on
the backgrounds and donors of one half and tested on those of the other, and then the other way
round. The trees' features were chosen within the first half. Sensitivity is read off each model's
ROC curve at the rules' rate of false alarms, so that threshold comes from the tested people. All
other figures use the models' decisions as they are.
"""

import tempfile
import warnings
from functools import cache

import joblib
import numpy as np
import pandas as pd
from _common import CACHE, parse_arguments, print_table, with_interval
from scipy import signal
from sklearn.base import BaseEstimator
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Bunch
from xgboost import XGBClassifier

from sktremor import (
    Annotations,
    ChannelSelector,
    Recording,
    RestTremorAssessor,
    Windower,
    predict_windows,
)
from sktremor.datasets import add_tremor, load_folder, load_pads
from sktremor.models import SkorchCNN
from sktremor.pipelines import rest_tremor, sigcha2021

DAILY_SETS = ("wisdm", "nurses", "exam", "stress_predict")
CLEAR_RMS = 0.3  # m/s² of added tremor in a window
N_RESAMPLES = 1000
RULES = "Rules"
FEW_MINUTES = "Boosting, 16 min"
CLASSIFIERS = {
    "Boosting": HistGradientBoostingClassifier(random_state=0),
    "XGBoost": XGBClassifier(random_state=0),
    "Logistic": make_pipeline(StandardScaler(), LogisticRegression()),
    FEW_MINUTES: HistGradientBoostingClassifier(random_state=0),
}
# Each network's input, its cap on the paper's 200 epochs, and whether it also learns rest.
NETWORKS = {
    'Multitask CNN, "power"': ("power", 20, True),
    'Tremor-only CNN, "power"': ("power", 20, False),
    'Multitask CNN, "fft"': ("fft", 12, True),
    'Multitask CNN, "raw"': ("raw", 8, True),
}


def in_second_half(subjects):
    return np.isin(subjects, np.unique(subjects)[1::2])


def select_samples(recording, chosen):
    """Return the chosen samples as a recording with gaps, on the same clock."""
    times = recording.times[chosen]
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > 1.5 / recording.fs)
    runs = np.column_stack([firsts, times[firsts]])
    return Recording(recording.data[:, chosen], recording.fs, recording.channels, runs=runs)


def spread_pieces(recording, n_pieces, seconds):
    """Return so many pieces, spread evenly over the recording; all of it, if it is shorter."""
    piece = np.arange(recording.n_samples) // round(seconds * recording.fs)
    return select_samples(recording, np.isin(piece, np.linspace(0, piece[-1], n_pieces).round()))


def while_worn(recording, labels):
    if "off_wrist" not in labels:
        return recording
    times = recording.times
    return select_samples(recording, labels.label("off_wrist", times, times + 1 / recording.fs) < 1)


@cache
def load_daily(folder):
    """Return a row for each healthy person, with their accelerometer's recording."""
    tables = []
    for name in DAILY_SETS:
        people = load_folder(folder / "daily" / name)
        table = pd.DataFrame({"subject": [f"{name} {subject}" for subject in people.groups]})
        table["recording"] = list(ChannelSelector("acc").transform(people.data))
        table["worn"] = list(map(while_worn, table["recording"], people.annotations))
        tables.append(table.assign(labels=people.annotations, half=in_second_half(people.groups)))
    return pd.concat(tables, ignore_index=True)


@cache
def load_rest_tests(folder, sensors="acc"):
    """Return a row for each wrist in PADS, with its four segments of rest as one recording."""
    pads = load_pads(folder / "pads", rows="task", tasks="rest", sensors=sensors)
    wrists = list(pads.metadata.groupby(["subject", "wrist"]).indices.values())
    table = pads.metadata.iloc[[rows[0] for rows in wrists]].reset_index(drop=True)
    first = pads.data[0]
    table["recording"] = [
        Recording(
            np.hstack([pads.data[row].data for row in rows]),
            first.fs,
            first.channels,
            runs=[(place * first.n_samples, place * 60.0) for place in range(len(rows))],
        )
        for rows in wrists
    ]
    return table.assign(half=in_second_half(table["subject"]))


def mix(folder, half, n_pieces, n_copies, random_state, **amounts):
    """Add one half's tremors to copies of its backgrounds, each cut to pieces of ten minutes."""
    people, tests = (
        load(folder).query(f"half == {half}") for load in (load_daily, load_rest_tests)
    )
    backgrounds = [spread_pieces(worn, n_pieces, 600) for worn in people["worn"]] * n_copies
    mixed = add_tremor(
        backgrounds,
        list(tests["recording"]),
        random_state,
        groups=np.tile(people["subject"], n_copies),
        donors=tests["subject"],
        **amounts,
    )
    return Bunch(**mixed, backgrounds=backgrounds)


@cache
def training_set(folder, half):
    """Return up to two hours of each person, three times, with sizes that vary by bout."""
    return mix(folder, half, n_pieces=12, n_copies=3, random_state=int(half), share=0.4)


@cache
def test_set(folder, half):
    """Return up to an hour of each person, twice, each with one share and about one size."""
    rng = np.random.default_rng(10 + half)
    n_recordings = 2 * (load_daily(folder)["half"] == half).sum()
    sizes = rng.permutation(np.geomspace(0.03, 1.5, n_recordings))[:, None] * [1 / 1.4, 1.4]
    shares = rng.uniform(0.15, 0.7, n_recordings)
    return mix(folder, half, 6, 2, 10 + half, share=shares, displacement_cm=sizes)


def make_network(name):
    """Return the paper's steps up to the windows, and its network behind those that remain."""
    input, max_epochs, multitask = NETWORKS[name]
    *steps, network = (step for _, step in sigcha2021(input, random_state=0).steps)
    if not multitask:
        same = {key: getattr(network, key) for key in ("filters", "kernel_size", "random_state")}
        network = SkorchCNN(task="tremor", **same)
    # The assessor measures in physical units, so the scaler goes inside the detector.
    inside = [step for step in steps[3:] if not isinstance(step, Windower)]
    front = make_pipeline(*steps[:3], Windower(2.56))
    return front, make_pipeline(*inside, network.set_params(max_epochs=max_epochs))


def make_model(name):
    """Return the steps that cut a model's windows, and its detector, which is None for rules."""
    if name in NETWORKS:
        return make_network(name)
    pipeline = rest_tremor(CLASSIFIERS.get(name))
    return pipeline[:-1], pipeline[-1].detector


def train(folder, name, half):
    """Return the detector, trained on one half of the people."""
    mixed, (front, detector) = training_set(folder, half), make_model(name)
    data = mixed.data
    if name in NETWORKS or name == FEW_MINUTES:
        # Five minutes of each copy: the copies of a person get different pieces.
        copies = np.arange(len(data)) * 3 // len(data)
        data = [
            spread_pieces(select_samples(row, slice(copy * row.n_samples // 30, None)), 11, 30)
            for row, copy in zip(data, copies, strict=True)
        ]
    assessor = RestTremorAssessor(detector)
    return assessor.fit(front.transform(data), mixed.annotations, mixed.groups).detector_


def decide(folder, name, half, windows, key):
    """Return the decisions of the detector trained on ``half``; ``key`` is for the cache."""
    return predict_windows(trained(folder, name, half), [windows])


class RememberedDetector(BaseEstimator):
    """Gives an assessor a trained detector's decisions, which are only ever computed once.

    A network for tremor alone takes rest from its multitask twin, to have a denominator for
    constancy. That rest never overrules its tremor.
    """

    def __init__(self, folder, name, half):
        self.folder, self.name, self.half = folder, name, half

    def fit(self, X, y=None):
        return self

    def _window_table(self, X):
        tables = [self._decide(row).assign(recording=index) for index, row in enumerate(X)]
        return pd.concat(tables, ignore_index=True)

    def _decide(self, row):
        key = row.name, row.start[0], len(row)
        table = decide(self.folder, self.name, self.half, row, key)
        if "rest" not in table:
            twin = self.name.replace("Tremor-only CNN", "Multitask CNN")
            rest = decide(self.folder, twin, self.half, row, key)
            table["rest"] = rest["rest"] | table["tremor"]
            table["rest_probability"] = rest["rest_probability"].clip(table["tremor_probability"])
        return table

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


@cache
def trained(folder, name, half):
    return train(folder, name, half)


@cache
def windows_of(folder, half, for_networks):
    """Return the windows of one half's mixtures, untouched daily life and rest tests."""
    front, _ = make_model(next(iter(NETWORKS)) if for_networks else RULES)
    recordings = {
        "mixed": test_set(folder, half).data,
        "daily": load_daily(folder).query(f"half == {half}")["recording"],
        "pads": load_rest_tests(folder).query(f"half == {half}")["recording"],
    }
    return {
        part: front.transform(
            [
                Recording(row.data, row.fs, row.channels, runs=row.runs, name=f"{part} {index}")
                for index, row in enumerate(rows)
            ]
        )
        for part, rows in recordings.items()
    }


@cache
def added_rms(folder, half, index):
    """Return the middle of each window of a mixture, and the RMS in 3–8 Hz of what was added."""
    mixed = test_set(folder, half)
    background = mixed.backgrounds[index]
    added = Recording(mixed.data[index].data - background.data, background.fs, runs=background.runs)
    (windows,) = Windower().transform([added])
    hertz, density = signal.periodogram(windows.values, added.fs, "hann")
    rms = np.sqrt(density[..., (hertz >= 3) & (hertz <= 8)].sum(axis=(1, 2)) * hertz[1])
    is_tremor = mixed.annotations[index].label("tremor", windows.start, windows.end) == 1
    return windows.start + windows.length / 2, rms, is_tremor


def judge_windows(assessor, rows):
    """Return each window's decision, and a probability that is 0 where tremor is ruled out."""
    table = predict_windows(assessor, rows)
    overruled = (table["rest"] == 0) | (
        (table["tremor"] == 0) & (table["tremor_probability"] > 0.5)
    )
    table["flagged"] = (table["rest"] == 1) & (table["tremor"] == 1)
    table["probability"] = table["tremor_probability"].where(~overruled, 0)
    return table[["recording", "start", "end", "flagged", "probability"]]


def on_mixtures(assessor, rows, folder, half):
    """Return the windows of added tremor and of sham bouts, and each recording's errors."""
    mixed, added, sham, true_db = test_set(folder, half), [], [], []
    for index, table in judge_windows(assessor, rows).groupby("recording"):
        edges, (middle, rms, is_tremor) = (
            (table["start"], table["end"]),
            added_rms(folder, half, index),
        )
        size = np.percentile(rms[is_tremor], 75) if is_tremor.any() else np.nan
        true_db.append(20 * np.log10(size / 1e-6))
        table["rms"] = np.interp(np.mean(edges, axis=0), middle, rms)
        table["subject"] = mixed.metadata["subject"][index]
        added.append(table[mixed.annotations[index].label("tremor", *edges) == 1])
        # Windows that touch a bout of tremor are unknown, and so left out.
        spans = mixed.bouts.query(f"recording == {index} and not tremor")[["start", "end"]]
        labels = Annotations({"sham": spans.to_numpy()}, unknown=mixed.annotations[index]["tremor"])
        sham.append(table[labels.label("sham", *edges) == 1])
    errors = assessor.transform(rows)[["amplitude_db", "constancy_pct"]]
    errors -= np.column_stack([true_db, mixed.metadata["constancy_pct"]])
    # Constancy means little in a recording with hardly any rest.
    errors = errors[mixed.metadata["rest_seconds"] >= 120]
    return {"added": pd.concat(added), "sham": pd.concat(sham), "errors": errors}


def worn_windows(assessor, rows, annotations):
    """Return the windows of untouched daily life in which the device was worn."""
    tables = []
    for index, table in judge_windows(assessor, rows).groupby("recording"):
        labels, edges = annotations[index], (table["start"], table["end"])
        table["brushing"] = "teeth" in labels and labels.label("teeth", *edges) == 1
        table["worn"] = "off_wrist" not in labels or labels.label("off_wrist", *edges) < 1
        tables.append(table[table["worn"]])
    return pd.concat(tables)


def above_zero(assessor, rows):
    return assessor.transform(rows)[["updrs_3_17", "updrs_3_18"]].gt(0).any(axis=1).to_numpy()


def test(folder, name, half):
    """Return tables of windows and of recordings, for the people of one half."""
    detector = None if name == RULES else RememberedDetector(folder, name, not half)
    # Without a minimum of rest, everyone gets a score, and so a chance of a wrong one.
    assessor = RestTremorAssessor(detector, min_seconds=0)
    rows = windows_of(folder, half, name in NETWORKS)
    people = load_daily(folder).query(f"half == {half}")
    tests = load_rest_tests(folder).query(f"half == {half}")
    tables = on_mixtures(assessor, rows["mixed"], folder, half) | {
        "untouched": worn_windows(assessor, rows["daily"], list(people["labels"])),
        "daily": people.assign(above_zero=above_zero(assessor, rows["daily"])),
        "pads": tests.assign(above_zero=above_zero(assessor, rows["pads"])),
    }
    return {part: table.assign(half=half) for part, table in tables.items()}


def found_at_false_alarms(result, rate):
    """Return which windows of added tremor are found, at the threshold that gives this rate."""
    if rate is None:
        return result["added"].assign(found=result["added"]["flagged"])
    threshold = np.quantile(result["untouched"]["probability"], 1 - rate, method="higher")
    return result["added"].assign(found=result["added"]["probability"] > threshold)


def share_found(windows, less=None):
    """Format the percentage found, or its lead over ``less``, with an interval over people."""
    counts = windows.groupby("subject")["found"].agg(["sum", "size"])
    if less is not None:
        counts["sum"] -= less.groupby("subject")["found"].sum()
    draws = np.random.default_rng(0).integers(len(counts), size=(N_RESAMPLES, len(counts)))
    found, total = counts.to_numpy()[draws].sum(axis=1).T
    low, high = np.percentile(found / total, [2.5, 97.5])
    return with_interval(counts["sum"].sum() / counts["size"].sum(), low, high, 1, 100)


def count(flags):
    return f"{flags.sum()} of {len(flags)}"


def print_results(title, results):
    rate = results[RULES]["untouched"]["flagged"].mean()
    rows, clear = [], {}
    for name, result in results.items():
        added = found_at_false_alarms(result, None if name == RULES else rate)
        clear[name] = added[added["rms"] >= CLEAR_RMS]
        untouched, errors = (
            result["untouched"],
            result["errors"].drop(columns="half").abs().fillna(np.inf).median(),
        )
        pads = (
            result["pads"].groupby("subject")[["diagnosis", "disease_comment", "above_zero"]].max()
        )
        dominant = (pads["diagnosis"] == "PD") & pads["disease_comment"].str.contains("tremordom")
        rows.append(
            {
                "Detector": name,
                "Sensitivity, clear tremor, %": share_found(clear[name]),
                "Faint tremor, %": 100 * added["found"][added["rms"] < CLEAR_RMS].mean(),
                "False alarms, %": f"{100 * untouched['flagged'].mean():.2f}",
                "Sham flagged, %": 100 * result["sham"]["flagged"].mean(),
                "Brushing flagged, %": 100 * untouched["flagged"][untouched["brushing"]].mean(),
                "Amplitude error, dB": f"{errors['amplitude_db']:.2f}",
                "Constancy error, points": errors["constancy_pct"],
                "Healthy": count(result["daily"]["above_zero"]),
                "PADS healthy": count(pads["above_zero"][pads["diagnosis"] == "HC"]),
                "Patients": count(pads["above_zero"][dominant]),
            }
        )
    sizes = f"{len(clear[RULES])} clear windows, errors over {len(result['errors'])} recordings"
    print_table(f"{title}: {sizes}", rows, 1)
    for name in clear:
        if (twin := name.replace("Tremor-only CNN", "Multitask CNN")) != name:
            print(f"{twin} less tremor alone, points: {share_found(clear[twin], clear[name])}")


def main(folder, only):
    names = [RULES, *(name for part in only for name in PARTS[part])]
    results = {}
    for name in names:
        halves = [test(folder, name, half) for half in (False, True)]
        results[name] = {part: pd.concat(half[part] for half in halves) for part in halves[0]}
        if name in NETWORKS:
            kept = [trained(folder, name, half)[-1].best_epoch_ for half in (False, True)]
            print(f"{name} kept the epochs {kept} of {NETWORKS[name][1]}", flush=True)
    print_results("Everyone", results)
    second = {
        name: {part: table[table["half"]] for part, table in result.items()}
        for name, result in results.items()
    }
    print_results("The second half, which had no part in choosing the features", second)


PARTS = {"classifiers": CLASSIFIERS, "networks": NETWORKS}

if __name__ == "__main__":
    arguments = parse_arguments(__doc__, parts=PARTS, cache=CACHE)
    # The readers warn of clipping, which these data sets are known for.
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch:
        memory = joblib.Memory(arguments.cache or scratch, verbose=0)
        mix = memory.cache(mix, ignore=["folder"])
        train = memory.cache(train, ignore=["folder"])
        decide = memory.cache(decide, ignore=["folder", "windows"])
        main(arguments.data_folder, arguments.only)
