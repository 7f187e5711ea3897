"""The scores of rest, postural and kinetic tremor on real people, with 95% intervals.

Each data set's people are sorted by id and dealt in turn into two halves. Figures are given for
all, and for the second half, which had the smaller part in choosing the constants.
"""

import warnings
from itertools import permutations, product

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table, with_interval
from pads_rest_tremor import detector_table
from scipy import signal, stats
from sklearn.metrics import cohen_kappa_score, roc_auc_score

from sktremor import ChannelSelector, Recording, Windower, assess, predict_windows
from sktremor.datasets import load_folder, load_pads
from sktremor.evaluation import reliability_study, treatment_study
from sktremor.pipelines import rest_tremor

DAILY_SETS = ("wisdm", "nurses", "exam", "stress_predict")
SENSORS = {"accelerometer": "acc", "gyroscope": "gyro", "both": ["acc", "gyro"]}
ACTION_TASKS = {"postural": ["StretchHold", "HoldWeight"], "kinetic": ["DrinkGlas", "TouchNose"]}
ADDED_RMS = (0.3, 1.0)
TREATMENTS = ("dbs", "medication")
N_RESAMPLES = 1000


def count(flags):
    """How many are true, with Wilson's interval for the share."""
    k, n = int(flags.sum()), len(flags)
    low, high = stats.binomtest(k, n).proportion_ci(method="wilson")
    return f"{k} of {n} ({100 * low:.0f}–{100 * high:.0f}%)"


def bootstrap(table, statistic, digits=2, scale=1):
    """A statistic of a table's columns, with an interval from resampling its people."""
    columns = {name: table[name].to_numpy() for name in table}
    people = list(table.groupby("subject").indices.values())
    rng, draws = np.random.default_rng(0), []
    for chosen in rng.integers(len(people), size=(N_RESAMPLES, len(people))):
        rows = np.concatenate([people[own] for own in chosen])
        draws.append(statistic({name: values[rows] for name, values in columns.items()}))
    return with_interval(statistic(columns), *np.nanpercentile(draws, [2.5, 97.5]), digits, scale)


def share_of(part, whole):
    """The figure: one count as a percentage of another, pooled over people."""
    return lambda table: bootstrap(table, lambda t: t[part].sum() / t[whole].sum(), 2, 100)


def row(name, table, figure):
    return {"": name, "All": figure(table), "Second half": figure(table[table["second_half"]])}


def in_second_half(subjects):
    return subjects.isin(np.sort(subjects.unique())[1::2])


def flagged_during(label, recording, annotations):
    """Count the windows with this label, and those that are flagged, called unworn, or at rest."""
    windows = predict_windows(rest_tremor(), [recording])
    if label in annotations.tasks:
        windows = windows[annotations.label(label, windows["start"], windows["end"]) == 1]
    else:
        windows = windows[:0]
    at_rest = windows["rest"] == 1
    return {
        "n": len(windows),
        "flagged": (at_rest & (windows["tremor"] == 1)).sum(),
        "unworn": (windows["worn"] == 0).sum(),
        "rest": at_rest.sum(),
    }


def labelled_time(people, label, sensors="acc"):
    recordings = ChannelSelector(sensors).transform(people.data)
    counts = pd.DataFrame(
        map(flagged_during, [label] * len(recordings), recordings, people.annotations)
    )
    counts = counts.assign(subject=people.groups)
    return counts.assign(second_half=in_second_half(counts["subject"])).query("n > 0")


def brushing_alone(people):
    """Assess each person's brushing as a recording of its own, with both sensors."""
    recordings = []
    for own, annotations in zip(people.data, people.annotations, strict=True):
        brushing = annotations.label("teeth", own.times, own.times + 1 / own.fs) == 1
        recordings.append(Recording(own.data[:, brushing], own.fs, own.channels))
    windows = predict_windows(rest_tremor(), recordings)
    counts = windows.groupby("recording")["tremor"].agg(flagged="sum", n="size")
    counts = counts.assign(subject=people.groups, score=assess(recordings)["updrs_3_17"])
    return counts.assign(second_half=in_second_half(counts["subject"]))


def is_tremor_dominant(metadata):
    return (metadata["diagnosis"] == "PD") & metadata["disease_comment"].str.contains("tremordom")


def steady_tremors(folder):
    """One rest segment for each tremor-dominant patient who has one with tremor throughout.

    They are chosen by their size alone, so that the detector has no say.
    """
    pads = load_pads(folder / "pads", rows="task", tasks="rest", diagnoses="PD")
    chosen = {}
    for index in np.flatnonzero(is_tremor_dominant(pads.metadata)):
        sizes = band_rms(pads.data[index])
        if sizes.min() > max(0.3, sizes.max() / 2):
            chosen.setdefault(pads.groups[index], pads.data[index])
    return list(chosen.values())


def band_rms(recording):
    """The plain RMS acceleration in 3.5–7.5 Hz of each window."""
    (windows,) = Windower().transform(ChannelSelector("acc").transform([recording]))
    hertz, density = signal.periodogram(windows.values, recording.fs, "hann")
    return np.sqrt(density[..., (hertz >= 3.5) & (hertz <= 7.5)].sum(axis=(1, 2)) * hertz[1])


def with_tremor(recording, tremor, rms):
    """Add a segment, played forwards and backwards in turn, at this RMS acceleration."""
    high_pass = signal.butter(3, 0.5, "highpass", fs=tremor.fs, output="sos")
    wave = signal.sosfiltfilt(high_pass, tremor.data)
    wave = signal.resample_poly(wave, round(recording.fs), round(tremor.fs), axis=1)
    wave *= rms / np.sqrt(wave[:3].var(axis=1).sum())
    rows = [tremor.channels.index(name) for name in recording.channels]
    wave = np.pad(wave[rows], ((0, 0), (0, recording.n_samples - wave.shape[1])), "symmetric")
    return Recording(recording.data + wave, recording.fs, recording.channels, runs=recording.runs)


def daily(folder):
    sets = {name: load_folder(folder / "daily" / name) for name in DAILY_SETS}
    recordings = [own for people in sets.values() for own in people.data]
    about = pd.concat(
        pd.DataFrame({"subject": [name + own for own in people.groups]}).assign(
            second_half=lambda table: in_second_half(table["subject"])
        )
        for name, people in sets.items()
    ).reset_index(drop=True)
    scores = assess(recordings).join(about)
    rows = [
        row("Scoring above 0", scores, lambda t: count(t["updrs_3_17"] + t["updrs_3_18"] > 0)),
        row("Without a score", scores, lambda t: count(t["updrs_3_18"].isna())),
    ]
    for name, sensors in SENSORS.items():
        brushing = labelled_time(sets["wisdm"], "teeth", sensors)
        rows.append(row(f"Brushing flagged, {name}, %", brushing, share_of("flagged", "n")))
    alone = brushing_alone(sets["wisdm"])
    rows += [
        row("Brushing cut out alone: flagged, %", alone, share_of("flagged", "n")),
        row("Brushing cut out alone: above 0", alone, lambda t: count(t["score"] > 0)),
    ]
    off_wrist = labelled_time(sets["exam"], "off_wrist")
    worn = pd.concat([labelled_time(sets["exam"], "exam"), labelled_time(sets["nurses"], "work")])
    rows += [
        row("Off the wrist, flagged, %", off_wrist, share_of("flagged", "n")),
        row("Off the wrist, called unworn, %", off_wrist, share_of("unworn", "n")),
        row("Off the wrist, counted as rest, %", off_wrist, share_of("rest", "n")),
        row("Worn, called unworn, %", worn, share_of("unworn", "n")),
    ]
    tremors = steady_tremors(folder)
    for rms in ADDED_RMS:
        added = pd.concat(
            [
                assess(with_tremor(own, tremors[index % len(tremors)], rms))
                for index, own in enumerate(recordings)
            ],
            ignore_index=True,
        ).join(about)
        name = f"Tremor of {rms:g} m/s² added"
        rows += [
            row(
                f"{name}: mean constancy, %",
                added[["subject", "second_half", "constancy_pct"]],
                lambda table: bootstrap(table, lambda t: np.nanmean(t["constancy_pct"]), 1),
            ),
            row(f"{name}: constancy of 85% or more", added, lambda t: count(t.constancy_pct >= 85)),
        ]
        rows.append(row(f"{name}: no rest left", added, lambda t: count(t.constancy_pct.isna())))
    print_table(f"Daily life, with tremors from {len(tremors)} patients", rows)


def worse_wrist(folder, tasks, kind):
    """Assess each wrist's segments as one recording with gaps, and keep each person's highest."""
    pads = load_pads(folder / "pads", rows="task", tasks=tasks)
    wrists = pads.metadata.groupby(["subject", "wrist"]).indices
    recordings = []
    for rows in wrists.values():
        segments = [pads.data[own] for own in rows]
        runs = [(place * own.n_samples, place * 60.0) for place, own in enumerate(segments)]
        data = np.hstack([own.data for own in segments])
        recordings.append(Recording(data, segments[0].fs, segments[0].channels, runs=runs))
    table = assess(recordings, kind=kind).filter(regex="updrs|level_db")
    people = table.groupby([subject for subject, _ in wrists]).max()
    about = pads.metadata.drop_duplicates("subject").join(people, on="subject")
    return about.assign(second_half=in_second_half(about["subject"]))


def pads_rest(folder):
    people = worse_wrist(folder, "rest", "rest")
    healthy, dominant = people.query("diagnosis == 'HC'"), people[is_tremor_dominant(people)]
    rigid = people[(people["diagnosis"] == "PD") & people["disease_comment"].str.contains("rigid")]
    print_table(
        "PADS at rest: updrs_3_17 of the worse wrist",
        [
            row("Healthy, above 0", healthy, lambda t: count(t["updrs_3_17"] > 0)),
            row("Tremor-dominant, above 0", dominant, lambda t: count(t["updrs_3_17"] > 0)),
            row("Tremor-dominant, above 1", dominant, lambda t: count(t["updrs_3_17"] > 1)),
            row("Rigid subtypes, above 0", rigid, lambda t: count(t["updrs_3_17"] > 0)),
            row("Anyone without a score", people, lambda t: count(t["updrs_3_17"].isna())),
        ],
    )


def pads_windows(folder):
    print_table("PADS: windows flagged as rest tremor, %", detector_table(folder))


def auc(table):
    return bootstrap(
        table[["subject", "essential", "level_db"]],
        lambda t: roc_auc_score(t["essential"], t["level_db"]) if t["essential"].any() else np.nan,
        3,
    )


def pads_action(folder):
    rows = []
    for kind, tasks in ACTION_TASKS.items():
        people = worse_wrist(folder, tasks, kind)
        people["essential"] = people["condition"] == "Essential Tremor"
        people["scores"] = people.filter(like="updrs").iloc[:, 0] > 0
        healthy, essential = people.query("diagnosis == 'HC'"), people.query("essential")
        rows += [
            row(f"{kind}: AUC of level_db", pd.concat([healthy, essential]), auc),
            row(f"{kind}: healthy above 0", healthy, lambda t: count(t["scores"])),
            row(f"{kind}: essential tremor above 0", essential, lambda t: count(t["scores"])),
        ]
    print_table("PADS: essential tremor against healthy, the worse wrist", rows)


def spearman(column):
    return lambda t: stats.spearmanr(t[column], t["rating"]).statistic


def kappa(column):
    return lambda t: cohen_kappa_score(t[column], t["rating"], labels=range(5), weights="quadratic")


def rated(folder):
    hands = load_folder(folder / "jhu_rated")
    table = assess(hands.data).join(hands.metadata[["subject", "visit", "side", "site", "hand"]])
    table["rating"] = hands.metadata["rating_3_17"]
    table["plain"] = [np.median(band_rms(own)) for own in hands.data]
    table["fingertip"] = assess(hands.data, cut_points="fingertip")["updrs_3_17"]
    columns = {}
    for site, own in table.query("hand == 'idle'").groupby("site"):
        known = own[["subject", "rating", "level_db", "plain", "updrs_3_17", "fingertip"]].dropna()
        visits = own.groupby(["subject", "side"]).filter(lambda hand: len(hand) == 2)
        (study,) = reliability_study(
            visits[["level_db"]],
            visits["visit"],
            visits["subject"].astype(str) + visits["side"],
            sessions=["test", "retest"],
        ).itertuples()
        columns[site] = {
            "Recordings scored": f"{len(known)} of {len(own)}",
            "Spearman, level_db": bootstrap(known, spearman("level_db")),
            "Spearman, plain median RMS": bootstrap(known, spearman("plain")),
            "Quadratic kappa, wrist cut points": bootstrap(known, kappa("updrs_3_17")),
            "Quadratic kappa, fingertip cut points": bootstrap(known, kappa("fingertip")),
            "Hands seen twice": study.n_subjects,
            "ICC of level_db": with_interval(study.icc, study.low, study.high, 2),
            "Minimal detectable change, dB": f"{study.mdc:.1f}",
        }
    print_table("Rated hands, idle: agreement with item 3.17", pd.DataFrame(columns))

    moving = (table["hand"] == "moving").to_numpy()
    windows = predict_windows(rest_tremor(), [hands.data[own] for own in np.flatnonzero(moving)])
    counts = windows.groupby("recording")["tremor"].agg(flagged="sum", n="size")
    counts["subject"] = table["subject"].to_numpy()[moving]
    figures = {
        "Windows flagged, %": share_of("flagged", "n")(counts),
        "Above 0": count(table["updrs_3_17"][moving] > 0),
        "Without a score": count(table["updrs_3_17"][moving].isna()),
    }
    print_table("Controls' wrists that tap, open and turn on purpose", [figures])


def treated(folder):
    fingers = load_folder(folder / "tremordb")
    table = assess(fingers.data).join(fingers.metadata.drop(columns="name", errors="ignore"))
    planned, rows = table[table["minutes_after_dbs"].isna()], []
    groups = {"All": planned, "High-amplitude tremor": planned[planned["group"] == "HAT"]}
    for (group, people), (treatment, other) in product(groups.items(), permutations(TREATMENTS)):
        own = people[people[other] == "OFF"]
        (study,) = treatment_study(
            own[["level_db"]], own[treatment], own["subject"], before="OFF", after="ON"
        ).itertuples()
        rows.append(
            {
                "People": group,
                "Treatment, with the other off": treatment,
                "Recorded both ways": (own.groupby("subject")[treatment].nunique() == 2).sum(),
                "In the study": study.n_subjects,
                "Change of level_db": with_interval(study.change, study.low, study.high),
                "p": f"{study.t_pvalue:.3f}",
            }
        )
    print_table(f"Treatment; {table['level_db'].isna().sum()} recordings have no level", rows)

    table["sine_cm"] = [laser_as_sine(own) for own in fingers.data]
    scored = table[table["updrs_3_17"] > 0]
    ratios = {
        "Ours / the laser's range": scored["displacement_cm"] / scored["laser_pp_p75_cm"],
        "Ours / 2√2 × the laser's RMS": scored["displacement_cm"] / scored["sine_cm"],
        "2√2 × the laser's RMS / its range": scored["sine_cm"] / scored["laser_pp_p75_cm"],
    }
    medians = {
        name: bootstrap(scored[["subject"]].assign(ratio=own), lambda t: np.median(t["ratio"]))
        for name, own in ratios.items()
    }
    print_table(f"Displacement, median of {len(scored)} recordings that score above 0", [medians])


def laser_as_sine(recording):
    """2√2 × the RMS displacement in 2.5–10 Hz, in cm, at the 75th percentile of all windows."""
    (windows,) = Windower().transform([recording])
    hertz, density = signal.periodogram(windows.values[:, 0], recording.fs, "hann")
    band = (hertz >= 2.5) & (hertz <= 10)
    mean_square = (density[:, band] / (2 * np.pi * hertz[band]) ** 4).sum(axis=1) * hertz[1]
    return 100 * np.percentile(np.sqrt(8 * mean_square), 75)


def others(folder):
    shown = ["rest_seconds", "constancy_pct", "frequency_hz", "updrs_3_17", "updrs_3_18"]
    standing = folder / "daily/dryad"
    index = pd.read_csv(standing / "index.csv").query("task == 'standing'")
    recordings = [own for own in load_folder(standing).data if own.name in set(index["file"])]
    for supervised in (False, True):
        table = assess(recordings, supervised=supervised).set_index("name")[shown]
        print_table(
            f"Dryad, {len(table)} people standing, supervised={supervised}: those not at 0",
            table[table["updrs_3_18"] != 0],
        )
    seated = load_folder(folder / "unm_rest")
    table = assess(seated.data).join(seated.metadata[["subject", "diagnosis"]])
    people = table.groupby(["diagnosis", "subject"])["updrs_3_17"].max()
    rows = [
        {
            "Group": group,
            "Above 0": count(own > 0),
            "Who": ", ".join(map(str, own[own > 0].index.get_level_values("subject"))),
            "Without a score": ", ".join(map(str, own[own.isna()].index.get_level_values(1))),
        }
        for group, own in people.groupby("diagnosis")
    ]
    print_table("UNM, seated", rows)


PARTS = {
    own.__name__: own
    for own in (daily, pads_rest, pads_windows, pads_action, rated, treated, others)
}

if __name__ == "__main__":
    arguments = parse_arguments(__doc__, parts=PARTS)
    # The readers warn of clipping and of single axes, which these data sets are known for.
    warnings.simplefilter("ignore", UserWarning)
    for part in arguments.only:
        PARTS[part](arguments.data_folder)
