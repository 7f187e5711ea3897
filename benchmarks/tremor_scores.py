"""The scores of rest, postural and kinetic tremor on real people, with 95% intervals.

Each data set's people are sorted by id and dealt in turn into two halves. Figures are given for
all, and for the second half. Tremor is only ever added to people of its donor's half.
"""

import warnings
from fractions import Fraction
from functools import cache
from itertools import permutations, product

import numpy as np
import pandas as pd
from _common import parse_arguments, print_table, with_interval
from pads_rest_tremor import detector_table
from scipy import signal, stats
from sklearn.metrics import cohen_kappa_score, roc_auc_score

from sktremor import ChannelSelector, Recording, Windower, assess, predict_windows
from sktremor.datasets import add_tremor, load_folder, load_pads
from sktremor.evaluation import reliability_study, treatment_study
from sktremor.pipelines import rest_tremor

DAILY_SETS = ("wisdm", "nurses", "exam", "stress_predict")
SENSORS = {"accelerometer": "acc", "gyroscope": "gyro", "both": ["acc", "gyro"]}
ACTION_TASKS = {"postural": ["StretchHold", "HoldWeight"], "kinetic": ["DrinkGlas", "TouchNose"]}
# Each bout's size in cm, and which donors serve. None keeps the recorded size.
MIXTURES = {
    "0.03–0.1 cm": ((0.03, 0.1), "any"),
    "0.1–0.3 cm": ((0.1, 0.3), "any"),
    "0.3–1 cm": ((0.3, 1.0), "any"),
    "1–3 cm": ((1.0, 3.0), "any"),
    "Over 1 cm, as recorded": (None, "large"),
    "Bursty, as recorded": (None, "bursty"),
}
SHARES = (0.15, 0.3)
LONGEST_BACKGROUND_HOURS = 5
# A wrist's rating is slope × ln(mean magnitude in 3–12 Hz, in g) + intercept.
VAN_DER_LINDEN = {"rest": (0.631, 3.321), "postural": (0.761, 3.812)}
SCORES = ["updrs_3_17", "updrs_3_18"]
ENDPOINTS = ["level_db", "mean_power_db", "amplitude_db", "constancy_pct"]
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
        rows = np.concatenate([people[person] for person in chosen])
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
    for recording, annotations in zip(people.data, people.annotations, strict=True):
        brushing = (
            annotations.label("teeth", recording.times, recording.times + 1 / recording.fs) == 1
        )
        recordings.append(Recording(recording.data[:, brushing], recording.fs, recording.channels))
    windows = predict_windows(rest_tremor(), recordings)
    counts = windows.groupby("recording")["tremor"].agg(flagged="sum", n="size")
    counts = counts.assign(subject=people.groups, score=assess(recordings)["updrs_3_17"])
    return counts.assign(second_half=in_second_half(counts["subject"]))


def is_tremor_dominant(metadata):
    return (metadata["diagnosis"] == "PD") & metadata["disease_comment"].str.contains("tremordom")


def band_rms(recording):
    """The plain RMS acceleration in 3.5–7.5 Hz of each window."""
    (windows,) = Windower().transform(ChannelSelector("acc").transform([recording]))
    hertz, density = signal.periodogram(windows.values, recording.fs, "hann")
    return np.sqrt(density[..., (hertz >= 3.5) & (hertz <= 7.5)].sum(axis=(1, 2)) * hertz[1])


@cache
def daily_life(folder):
    """The four data sets without known tremor, all their recordings, and a table of the people."""
    sets = {name: load_folder(folder / "daily" / name) for name in DAILY_SETS}
    recordings = [recording for people in sets.values() for recording in people.data]
    about = pd.concat(
        pd.DataFrame({"subject": [name + subject for subject in people.groups]}).assign(
            second_half=lambda table: in_second_half(table["subject"])
        )
        for name, people in sets.items()
    )
    return sets, recordings, about.reset_index(drop=True)


def part_of(recording, times, chosen):
    """The chosen samples, which keep their times."""
    times = times[chosen]
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > 1.5 / recording.fs)
    runs = np.column_stack([firsts, times[firsts]])
    return Recording(recording.data[:, chosen], recording.fs, recording.channels, runs=runs)


def daily(folder):
    sets, recordings, about = daily_life(folder)
    scores = assess(recordings).join(about)
    hours = assess(recordings, by="hour").join(about, on="recording").dropna(subset="updrs_3_18")
    rows = [
        row("Scoring above 0", scores, lambda t: count(t["updrs_3_18"] > 0)),
        row("Scored hours above 0", hours, lambda t: count(t["updrs_3_18"] > 0)),
        row("Any sleep found", scores, lambda t: count(t["sleep_hours"] > 0)),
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
    print_table("Daily life, without known tremor", rows)


def worn_backgrounds(folder):
    """Each person's first hours with the device on the wrist."""
    for people in daily_life(folder)[0].values():
        for recording, labels in zip(people.data, people.annotations, strict=True):
            worn = np.ones(recording.n_samples, dtype=bool)
            for label in {"off_wrist", "unsure"} & set(labels.tasks):
                worn &= labels.label(label, recording.times, recording.times + 1e-3) == 0
            most = LONGEST_BACKGROUND_HOURS * 3600 * recording.fs
            yield part_of(recording, recording.times, worn & (np.cumsum(worn) <= most))


def find_donors(folder):
    """PADS's rest tests, and a table of those with clear tremor, which the spectrum alone picks."""
    pads = load_pads(folder / "pads", rows="task", tasks="rest")
    noise = np.random.default_rng(0).normal(0, 0.01, (3, 20 * 20_000))
    # So many brief bouts use every clear stretch, and tell its recorded size.
    bouts = add_tremor(
        [Recording(noise, 20)], pads.data, 0, share=0.5, displacement_cm=None, bout_seconds=(3, 3)
    ).bouts.query("tremor")
    tests = bouts.groupby("source")[["displacement_cm", "waxing"]].min()
    tests["donor"] = pads.groups[tests.index]
    tests["second_half"] = in_second_half(pd.Series(pads.groups))[tests.index]
    size = tests["displacement_cm"]
    serves = {"any": size > 0.03, "large": size > 1, "bursty": (size > 0.1) & (tests["waxing"] > 2)}
    return pads.data, tests.assign(**serves)


def mixtures(folder):
    """Yield each person's daily life with one donor's tremor, for each size and share."""
    rest_tests, tests = find_donors(folder)
    about, rng = daily_life(folder)[2], np.random.default_rng(0)
    for background, person in zip(worn_backgrounds(folder), about.itertuples(), strict=True):
        for (name, (sizes, sort)), share in product(MIXTURES.items(), SHARES):
            suitable = tests[tests[sort] & (tests["second_half"] == person.second_half)]
            chosen = suitable.index[suitable["donor"] == rng.choice(suitable["donor"].unique())]
            mixed = add_tremor(
                [background],
                [rest_tests[source] for source in chosen],
                int(rng.integers(2**31)),
                share=share,
                displacement_cm=sizes,
            )
            truth = mixed.metadata.iloc[0]
            facts = {
                "subject": person.subject,
                "second_half": person.second_half,
                "mixture": name,
                "true_pct": truth["constancy_pct"],
            }
            yield mixed.data[0], facts


@cache
def real_night(folder):
    """The one real day and night, and the seconds at which its time in bed begins and ends."""
    wrist = load_folder(folder / "daily/day_and_night")
    return wrist.data[0], wrist.annotations[0]["in_bed"][0]


@cache
def night_at(folder, fs):
    """The time in bed at another rate; at 32 Hz, also in the steps of an Empatica E4."""
    recording, (begin, end) = real_night(folder)
    samples = recording.data[:, round(begin * recording.fs) : round(end * recording.fs)]
    ratio = Fraction(round(fs), round(recording.fs))
    samples = signal.resample_poly(samples, *ratio.as_integer_ratio(), axis=1, padtype="line")
    step = 9.80665 / 64
    return (step * np.round(samples / step) if fs == 32 else samples).astype(np.float32)


def change_with_night(day, night):
    """Whether the accelerometer's scores stay the same when the night follows, and the level."""
    alone = Recording(day.data[:3], day.fs, runs=day.runs)
    both = Recording(np.hstack([alone.data, night]), day.fs, runs=day.runs)
    before, after = (row for _, row in assess([alone, both]).iterrows())
    return {
        "same_with_night": before[SCORES].equals(after[SCORES]),
        "level_change": abs(after["level_db"] - before["level_db"]),
    }


def compare_ten_minutes(recording, same_windows=False):
    """Count the periods that get a score, and those that get the same when assessed alone.

    With ``same_windows``, each is cut at the ends of its windows, so that none of them shifts.
    """
    within = assess(recording, by="10min").dropna(subset="updrs_3_18")
    times, starts = recording.times, [start.total_seconds() for start in within["period"]]
    cuts = [np.array([start, start + 600]) for start in starts]
    if same_windows:
        (windows,) = Windower().transform([recording])
        middles = windows.start + windows.length / 2
        edges = np.array([-windows.length, windows.length]) / 2 - 0.5 / recording.fs
        cuts = [middles[middles.searchsorted(cut) - [0, 1]] + edges for cut in cuts]
    pieces = [part_of(recording, times, slice(*times.searchsorted(cut))) for cut in cuts]
    alone = assess(pieces)[SCORES].to_numpy() if pieces else np.empty((0, 2))
    return {"n_periods": len(pieces), "n_same": (alone == within[SCORES].to_numpy()).all(1).sum()}


def added(folder):
    results = []
    for number, (recording, facts) in enumerate(mixtures(folder)):
        found = assess(recording).iloc[0]
        facts |= {"score": found["updrs_3_17"], "found_pct": found["constancy_pct"]}
        facts |= compare_ten_minutes(recording)
        # One mixture in five, which is coprime with their number, gets two more checks.
        if number % 5 == 0:
            facts |= change_with_night(recording, night_at(folder, recording.fs))
            unshifted = compare_ten_minutes(recording, same_windows=True)
            facts |= {f"{name}_unshifted": number for name, number in unshifted.items()}
        results.append(facts)
    table = pd.DataFrame(results)

    # Where rest is scarce, the bouts do not always fit, and there may be too little for a score.
    filled = table[table["true_pct"].round() >= 100 * min(SHARES)]
    enough = filled.dropna(subset="score")
    rows = []
    for name, mixed in [*enough.groupby("mixture", sort=False), ("All", enough)]:
        shares = mixed[["subject", "second_half", "found_pct", "true_pct"]].dropna()
        above_0 = row(name, mixed, lambda t: count(t["score"] > 0))
        ratio = row(name, shares, lambda t: bootstrap(t, constancy_ratio))
        rows.append(above_0 | {"Constancy / truth": ratio["All"], "Second": ratio["Second half"]})
    rows.append(row("Left out: too little rest", filled, lambda t: count(t["score"].isna())))
    rows.append(row("All, with those as misses", filled, lambda t: count(t["score"] > 0)))
    print_table(
        "Real tremor in 15% or 30% of rest: recordings above 0, and constancy",
        pd.DataFrame(rows).fillna(""),
    )

    nights = table.dropna(subset="same_with_night")
    periods = table[["subject", "second_half", "n_same", "n_periods"]]
    print_table(
        "What must not change a score",
        [
            row("With the night: same scores", nights, lambda t: count(t["same_with_night"])),
            row("With the night: level within 1 dB", nights, lambda t: count(t.level_change < 1)),
            row("Ten minutes alone: same scores, %", periods, share_of("n_same", "n_periods")),
            row(
                "The same, cut so that no window shifts, %",
                nights,
                share_of("n_same_unshifted", "n_periods_unshifted"),
            ),
        ],
    )


def constancy_ratio(table):
    return np.mean(table["found_pct"] / table["true_pct"])


def night(folder):
    recording, in_bed = real_night(folder)
    windows = predict_windows(rest_tremor(), [recording])
    ends = windows.query("asleep == 1").agg({"start": "min", "end": "max"}).to_numpy()
    (found,) = assess(recording).itertuples()
    figures = {
        "In bed, h": np.diff(in_bed)[0] / 3600,
        "sleep_hours": found.sleep_hours,
        "Error of the start, min": (ends[0] - in_bed[0]) / 60,
        "Error of the end, min": (ends[1] - in_bed[1]) / 60,
        "Hours above 0": (assess(recording, by="hour")["updrs_3_17"] > 0).sum(),
        "Called unworn, min": windows["seconds"][windows["worn"] == 0].sum() / 60,
    }
    print_table("One real day and night", [figures])

    # Each person's brushing, evening and morning: in one go, and with 40 s to rinse.
    people, rows = daily_life(folder)[0]["wisdm"], []
    for person, labels in zip(people.data, people.annotations, strict=True):
        during = labels.label("teeth", person.times, person.times + 1 / person.fs) == 1
        brushing = signal.resample_poly(person.data[:3, during], 5, 2, axis=1, padtype="line")
        for rinse in (0, 40):
            day = np.array(recording.data[:3])
            for second, go in product((25_200, 70_200), (0, 1)):
                first = 50 * (second + go * (60 + rinse))
                day[:, first : first + 3000] = brushing[:, 3000 * go : 3000 * (go + 1)]
            rows.append(assess(Recording(day, 50)).assign(rinse=rinse))
    print_table(
        "That day, with each person's brushing",
        [
            {
                "Rinse, s": rinse,
                "Above 0": count(days["updrs_3_17"] > 0),
                "Largest rise of mean_power_db": days["mean_power_db"].max() - found.mean_power_db,
            }
            for rinse, days in pd.concat(rows).groupby("rinse")
        ],
    )


def visits(folder):
    """Yield two visits of each person, the second also with half the size or half the time.

    The visits are the halves of a person's daily life, with one donor's tremor in 11% of rest.
    """
    rest_tests, tests = find_donors(folder)
    about, rng = daily_life(folder)[2], np.random.default_rng(0)
    for background, person in zip(worn_backgrounds(folder), about.itertuples(), strict=True):
        suitable = tests[tests["any"] & (tests["second_half"] == person.second_half)]
        chosen = suitable.index[suitable["donor"] == rng.choice(suitable["donor"].unique())]
        sizes = 10 ** rng.uniform(-1, 0) * np.array([0.7, 1.4])
        times, middle = background.times, background.n_samples // 2
        first, second = (part_of(background, times, half) for half in np.s_[:middle, middle:])
        for visit, (half, size, share) in {
            "first": (first, 1, 0.11),
            "second": (second, 1, 0.11),
            "half the size": (second, 0.5, 0.11),
            "half the time": (second, 1, 0.055),
        }.items():
            mixed = add_tremor(
                [half],
                [rest_tests[source] for source in chosen],
                int(rng.integers(2**31)),
                share=share,
                displacement_cm=tuple(size * sizes),
            )
            yield assess(mixed.data).assign(subject=person.subject, visit=visit)


def effect_size(table):
    return table["fall"].mean() / table["fall"].std(ddof=1)


def endpoints(folder):
    table = pd.concat(visits(folder))
    table = table.groupby("subject").filter(lambda person: person["updrs_3_17"].notna().all())
    rows = []
    for name in ENDPOINTS:
        values = table.pivot(index="subject", columns="visit", values=name).dropna()
        figures = {"": name, "People": len(values)}
        for visit in ("half the size", "half the time"):
            falls = (values["first"] - values[visit]).rename("fall").reset_index()
            figures[f"Fall, {visit}"] = falls["fall"].mean()
            figures[f"Effect size, {visit}"] = bootstrap(falls, effect_size)
        both = values[["first", "second"]].stack().rename(name).reset_index()
        (study,) = reliability_study(both[[name]], both["visit"], both["subject"]).itertuples()
        rows.append(figures | {"ICC": with_interval(study.icc, study.low, study.high, 2)})
    print_table("Endpoints for a trial: the mean fall over its standard deviation", rows)


def wrists_of(folder, tasks):
    """Each wrist's segments as one recording with gaps, and a table of their people."""
    pads = load_pads(folder / "pads", rows="task", tasks=tasks)
    wrists = list(pads.metadata.groupby(["subject", "wrist"]).indices.values())
    recordings = []
    for rows in wrists:
        segments = [pads.data[position] for position in rows]
        runs = [(place * part.n_samples, place * 60.0) for place, part in enumerate(segments)]
        data = np.hstack([part.data for part in segments])
        recordings.append(Recording(data, segments[0].fs, segments[0].channels, runs=runs))
    about = pads.metadata.iloc[[rows[0] for rows in wrists]].reset_index(drop=True)
    return recordings, about.assign(second_half=in_second_half(about["subject"]))


def worse_wrist(folder, tasks, kind):
    """Each person's highest scores and level."""
    recordings, about = wrists_of(folder, tasks)
    table = assess(recordings, kind=kind).filter(regex="updrs|level_db")
    highest = table.groupby(about["subject"]).max()
    return about.drop_duplicates("subject").join(highest, on="subject")


def pads_rest(folder):
    people = worse_wrist(folder, "rest", "rest")
    healthy, dominant = people.query("diagnosis == 'HC'"), people[is_tremor_dominant(people)]
    rigid = people[(people["diagnosis"] == "PD") & people["disease_comment"].str.contains("rigid")]
    recordings, about = wrists_of(folder, "rest")
    about["unscored"] = assess(recordings)["updrs_3_17"].isna()
    largest = about[assess(recordings, supervised=True)["updrs_3_17"] == 4]
    print_table(
        "PADS at rest: updrs_3_17 of the worse wrist",
        [
            row("Healthy, above 0", healthy, lambda t: count(t["updrs_3_17"] > 0)),
            row("Tremor-dominant, above 0", dominant, lambda t: count(t["updrs_3_17"] > 0)),
            row("Tremor-dominant, above 1", dominant, lambda t: count(t["updrs_3_17"] > 1)),
            row("Rigid subtypes, above 0", rigid, lambda t: count(t["updrs_3_17"] > 0)),
            row("Anyone without a score", people, lambda t: count(t["updrs_3_17"].isna())),
            row(
                "Wrists of grade 4 if supervised: no score", largest, lambda t: count(t["unscored"])
            ),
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


def rating_by_formula(recording, kind):
    """The rating that van der Linden et al. 2023 would give this recording's acceleration."""
    band_pass = signal.butter(2, (3, 12), "bandpass", fs=recording.fs, output="sos")
    in_g = np.linalg.norm(signal.sosfiltfilt(band_pass, recording.data[:3]), axis=0) / 9.80665
    slope, intercept = VAN_DER_LINDEN[kind]
    return np.clip(np.round(slope * np.log(in_g.mean()) + intercept), 0, 4)


def pads_formula(folder):
    rows = []
    for kind, tasks in {"rest": "rest", "postural": ACTION_TASKS["postural"]}.items():
        pads = load_pads(folder / "pads", rows="task", tasks=tasks)
        table = pd.DataFrame(
            {
                "subject": pads.groups,
                "grade": assess(pads.data, kind=kind).filter(like="updrs").iloc[:, 0],
                "rating": [rating_by_formula(recording, kind) for recording in pads.data],
            }
        ).dropna()
        rows.append(
            {
                "Kind": kind,
                "Segments": len(table),
                "Quadratic kappa": bootstrap(table, kappa("grade")),
                "Ours higher, %": 100 * (table["grade"] > table["rating"]).mean(),
                "Ours lower, %": 100 * (table["grade"] < table["rating"]).mean(),
            }
        )
    print_table("PADS: our grades against the formulas of van der Linden et al. 2023", rows)


def spearman(column):
    return lambda t: stats.spearmanr(t[column], t["rating"]).statistic


def kappa(column):
    return lambda t: cohen_kappa_score(t[column], t["rating"], labels=range(5), weights="quadratic")


def rated(folder):
    hands = load_folder(folder / "jhu_rated")
    table = assess(hands.data).join(hands.metadata[["subject", "visit", "side", "site", "hand"]])
    table["rating"] = hands.metadata["rating_3_17"]
    table["plain"] = [np.median(band_rms(hand)) for hand in hands.data]
    table["fingertip"] = assess(hands.data, cut_points="fingertip")["updrs_3_17"]
    columns = {}
    for site, idle in table.query("hand == 'idle'").groupby("site"):
        known = idle[["subject", "rating", *ENDPOINTS[:2], "plain", "updrs_3_17", "fingertip"]]
        known = known.dropna()
        twice = idle.groupby(["subject", "side"]).filter(lambda hand: len(hand) == 2)
        (study,) = reliability_study(
            twice[["level_db"]],
            twice["visit"],
            twice["subject"].astype(str) + twice["side"],
            sessions=["test", "retest"],
        ).itertuples()
        columns[site] = {
            "Recordings scored": f"{len(known)} of {len(idle)}",
            "Spearman, level_db": bootstrap(known, spearman("level_db")),
            "Spearman, mean_power_db": bootstrap(known, spearman("mean_power_db")),
            "Spearman, plain median RMS": bootstrap(known, spearman("plain")),
            "Quadratic kappa, wrist cut points": bootstrap(known, kappa("updrs_3_17")),
            "Quadratic kappa, fingertip cut points": bootstrap(known, kappa("fingertip")),
            "Hands seen twice": study.n_subjects,
            "ICC of level_db": with_interval(study.icc, study.low, study.high, 2),
            "Minimal detectable change, dB": f"{study.mdc:.1f}",
        }
    print_table("Rated hands, idle: agreement with item 3.17", pd.DataFrame(columns))

    moving = (table["hand"] == "moving").to_numpy()
    windows = predict_windows(rest_tremor(), [hands.data[i] for i in np.flatnonzero(moving)])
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
        pairs = people[people[other] == "OFF"]
        (study,) = treatment_study(
            pairs[["level_db"]], pairs[treatment], pairs["subject"], before="OFF", after="ON"
        ).itertuples()
        rows.append(
            {
                "People": group,
                "Treatment, with the other off": treatment,
                "Recorded both ways": (pairs.groupby("subject")[treatment].nunique() == 2).sum(),
                "In the study": study.n_subjects,
                "Change of level_db": with_interval(study.change, study.low, study.high),
                "p": f"{study.t_pvalue:.3f}",
            }
        )
    print_table(f"Treatment; {table['level_db'].isna().sum()} recordings have no level", rows)

    table["sine_cm"] = [laser_as_sine(finger) for finger in fingers.data]
    scored = table[table["updrs_3_17"] > 0]
    ratios = {
        "Ours / the laser's range": scored["displacement_cm"] / scored["laser_pp_p75_cm"],
        "Ours / 2√2 × the laser's RMS": scored["displacement_cm"] / scored["sine_cm"],
        "2√2 × the laser's RMS / its range": scored["sine_cm"] / scored["laser_pp_p75_cm"],
    }
    medians = {
        name: bootstrap(scored[["subject"]].assign(ratio=ratio), lambda t: np.median(t["ratio"]))
        for name, ratio in ratios.items()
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
    recordings = [test for test in load_folder(standing).data if test.name in set(index["file"])]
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
            "Above 0": count(scores > 0),
            "Who": ", ".join(map(str, scores[scores > 0].index.get_level_values("subject"))),
            "Without a score": ", ".join(map(str, scores[scores.isna()].index.get_level_values(1))),
        }
        for group, scores in people.groupby("diagnosis")
    ]
    print_table("UNM, seated", rows)


AT_HOME = (daily, added, night, endpoints)
IN_CLINICS = (pads_rest, pads_windows, pads_action, pads_formula, rated, treated, others)
PARTS = {table.__name__: table for table in (*AT_HOME, *IN_CLINICS)}

if __name__ == "__main__":
    arguments = parse_arguments(__doc__, parts=PARTS)
    # The readers warn of clipping and of single axes, which these data sets are known for.
    warnings.simplefilter("ignore", UserWarning)
    for part in arguments.only:
        PARTS[part](arguments.data_folder)
