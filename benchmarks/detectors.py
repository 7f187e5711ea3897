"""The rules against trained detectors, on real tremor that is added to real daily life.

Each data set's people are sorted by id and dealt in turn into two halves. A model is trained on
the backgrounds and donors of one half and tested on those of the other, and then the other way
round. The trees' features, and the network's augmentation and default threshold, were chosen by
their results on the first half. Every figure counts the decisions that an assessor reports.
"""

import warnings
from copy import copy
from functools import cache, partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from _common import parse_arguments, print_table, with_interval
from scipy import signal
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.utils import Bunch

from sktremor import (
    Annotations,
    ChannelSelector,
    Recording,
    RestTremorAssessor,
    SkorchMultitaskTCN,
    Windower,
    predict_windows,
)
from sktremor.datasets import add_tremor, load_folder, load_pads
from sktremor.pipelines import rest_tremor

DAILY_SETS = ("wisdm", "nurses", "exam", "stress_predict")
CLEAR_RMS = 0.3  # m/s² of added tremor in a window
N_RESAMPLES = 1000
SEEDS = (0, 1, 2)
MODELS = {"type": Path, "help": "a folder that keeps the fitted models; empty it to train anew"}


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


def kept(models, name, train):
    """Return what ``train`` does, or what it gave before if ``models`` is a folder that has it."""
    if models is None:
        return train()
    path = models / f"{name}.joblib"
    if not path.exists():
        models.mkdir(parents=True, exist_ok=True)
        joblib.dump(train(), path)
    return joblib.load(path)


def trained(folder, models, name, estimator, half):
    """Return the detector of ``rest_tremor(estimator)``, trained on one half of the people."""

    def train():
        mixed = training_set(folder, half)
        return rest_tremor(estimator).fit(mixed.data, mixed.annotations)[-1].detector_

    return kept(models, f"{name}-{int(half)}", train)


def network(folder, models, seed, half):
    return trained(folder, models, f"network_{seed}", SkorchMultitaskTCN(random_state=seed), half)


def boosting(folder, models, half):
    return trained(folder, models, "boosting", HistGradientBoostingClassifier(random_state=0), half)


def matched_network(folder, models, seed, half):
    """Return the network with the threshold that flags as much as the rules in its own people."""
    detector = network(folder, models, seed, half)
    rows = rest_tremor()[:-1].transform(list(load_daily(folder).query(f"half == {half}")["worn"]))
    table = predict_windows(detector, rows)
    rate = untouched_life(folder, None, half)["flagged"].mean()
    threshold = (table["tremor_probability"] * table["rest"]).quantile(1 - rate)
    print(f"Seed {seed}, trained on half {1 + half}: threshold {threshold:.2f}", flush=True)
    return copy(detector).set_params(threshold=threshold)


def assessor_with(detector):
    """Return an assessor that gives everyone a score, and so a chance of a wrong one."""
    assessor = RestTremorAssessor(detector, min_seconds=0)
    assessor.detector_ = detector
    return assessor


@cache
def windows_of(folder, half):
    """Return the windows of one half's mixtures, untouched daily life and rest tests."""
    recordings = {
        "mixed": test_set(folder, half).data,
        "daily": load_daily(folder).query(f"half == {half}")["recording"],
        "pads": load_rest_tests(folder).query(f"half == {half}")["recording"],
    }
    return {part: rest_tremor()[:-1].transform(list(rows)) for part, rows in recordings.items()}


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
    """Return where each window lies, and whether it is flagged as rest tremor."""
    table = predict_windows(assessor, rows)
    table["flagged"] = (table["rest"] == 1) & (table["tremor"] == 1)
    return table[["recording", "start", "end", "flagged"]]


def on_mixtures(assessor, rows, folder, half):
    """Return the windows of added tremor and of sham bouts, and each recording's errors."""
    mixed, added, sham, true_db = test_set(folder, half), [], [], []
    for index, table in judge_windows(assessor, rows).groupby("recording"):
        edges = table["start"], table["end"]
        middle, rms, is_tremor = added_rms(folder, half, index)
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


@cache
def untouched_life(folder, detector, half):
    """Return the windows of untouched daily life in which the device was worn."""
    assessor, rows = assessor_with(detector), windows_of(folder, half)["daily"]
    annotations = list(load_daily(folder).query(f"half == {half}")["labels"])
    tables = []
    for index, table in judge_windows(assessor, rows).groupby("recording"):
        labels, edges = annotations[index], (table["start"], table["end"])
        table["brushing"] = "teeth" in labels and labels.label("teeth", *edges) == 1
        table["worn"] = "off_wrist" not in labels or labels.label("off_wrist", *edges) < 1
        tables.append(table[table["worn"]])
    return pd.concat(tables)


def above_zero(assessor, rows):
    return assessor.transform(rows)[["updrs_3_17", "updrs_3_18"]].gt(0).any(axis=1).to_numpy()


def rest_tests_above_zero(tests):
    """Return, for PADS's healthy and tremor-dominant people, whether either wrist scores."""
    people = tests.groupby("subject")[["diagnosis", "disease_comment", "above_zero"]].max()
    dominant = (people["diagnosis"] == "PD") & people["disease_comment"].str.contains("tremordom")
    return people["above_zero"][people["diagnosis"] == "HC"], people["above_zero"][dominant]


def test(folder, detector, half):
    """Return tables of windows and of recordings, for the people of one half."""
    assessor, rows = assessor_with(detector), windows_of(folder, half)
    people = load_daily(folder).query(f"half == {half}")
    tests = load_rest_tests(folder).query(f"half == {half}")
    tables = on_mixtures(assessor, rows["mixed"], folder, half) | {
        "untouched": untouched_life(folder, detector, half),
        "daily": people.assign(above_zero=above_zero(assessor, rows["daily"])),
        "pads": tests.assign(above_zero=above_zero(assessor, rows["pads"])),
    }
    return {part: table.assign(half=half) for part, table in tables.items()}


def test_both_halves(folder, detector_trained_on):
    halves = [test(folder, detector_trained_on(not half), half) for half in (False, True)]
    return {part: pd.concat(half[part] for half in halves) for part in halves[0]}


def share_flagged(windows):
    """Format the percentage that is flagged, with an interval over people."""
    counts = windows.groupby("subject")["flagged"].agg(["sum", "size"])
    draws = np.random.default_rng(0).integers(len(counts), size=(N_RESAMPLES, len(counts)))
    found, total = counts.to_numpy()[draws].sum(axis=1).T
    low, high = np.percentile(found / total, [2.5, 97.5])
    return with_interval(windows["flagged"].mean(), low, high, 1, 100)


def count_by_seed(flags_by_seed):
    counts = ", ".join(str(flags.sum()) for flags in flags_by_seed)
    return f"{counts} of {len(flags_by_seed[0])}"


def summarize(seeds):
    """Return a row of the table: means over the seeds, and each seed's counts of people."""
    added, sham, untouched = (
        pd.concat(result[part] for result in seeds) for part in ("added", "sham", "untouched")
    )
    is_clear = added["rms"] >= CLEAR_RMS
    # A recording in which no tremor was found has an endless error.
    errors = pd.DataFrame(
        result["errors"].drop(columns="half").abs().fillna(np.inf).median() for result in seeds
    ).mean()
    healthy, patients = zip(*(rest_tests_above_zero(run["pads"]) for run in seeds), strict=True)
    return {
        "Clear tremor found, %": share_flagged(added[is_clear]),
        "Faint, %": 100 * added["flagged"][~is_clear].mean(),
        "False alarms, %": f"{100 * untouched['flagged'].mean():.3f}",
        "Sham flagged, %": 100 * sham["flagged"].mean(),
        "Brushing flagged, %": 100 * untouched["flagged"][untouched["brushing"]].mean(),
        "Amplitude error, dB": f"{errors['amplitude_db']:.2f}",
        "Constancy error, points": errors["constancy_pct"],
        "Healthy": count_by_seed([result["daily"]["above_zero"] for result in seeds]),
        "PADS healthy": count_by_seed(healthy),
        "Patients": count_by_seed(patients),
    }


def second_half_of(result):
    return {part: table[table["half"]] for part, table in result.items()}


def main(folder, models):
    detectors = {
        "Rules": [lambda half: None],
        "Network": [partial(network, folder, models, seed) for seed in SEEDS],
        "Network, matched": [partial(matched_network, folder, models, seed) for seed in SEEDS],
        "Boosting": [partial(boosting, folder, models)],
    }
    everyone, second = [], []
    for name, seeds in detectors.items():
        results = [test_both_halves(folder, trained_on) for trained_on in seeds]
        everyone.append({"Detector": name} | summarize(results))
        second.append({"Detector": name} | summarize(list(map(second_half_of, results))))
    print_table(f"Everyone; errors over {len(results[0]['errors'])} mixtures", everyone, 1)
    print_table("The second half, whose results chose no feature and no setting", second, 1)


if __name__ == "__main__":
    arguments = parse_arguments(__doc__, models=MODELS)
    # The readers warn of clipping, which these data sets are known for.
    warnings.simplefilter("ignore", UserWarning)
    main(arguments.data_folder, arguments.models)
