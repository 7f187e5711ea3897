"""Simulated people with known truth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation
from sklearn.utils import Bunch, check_random_state

from .._samples.channels import SENSORS
from .._utils.aliases import Seed
from .._utils.checks import check_choice, check_positive, check_subset
from ..core import Annotations, Recording
from ._movement import (
    ACTIVITIES,
    Array,
    Bout,
    oscillate,
    sensor_readings,
    simulate_movement,
    smooth_noise,
    soft_gate,
)
from ._row_list import RowList

DIAGNOSES = ("PD", "HC", "ET")
TARGETS = ("diagnosis", "severity", "severity_score", "medication", "constancy_pct")

_ACTIVITY_ODDS = {"rest": 1.0, "posture": 1.3, "voluntary": 1.3, "walking": 1.0, "brushing": 0.6}
_FREQUENCY_HZ = {"PD": (4.0, 6.3), "ET": (5.0, 8.5), "HC": (8.0, 11.0)}
# The share of its full size that each kind of tremor has during an activity.
_EXPRESSION = {"PD": {"rest": 1.0, "posture": 0.3}, "ET": {"posture": 1.0, "voluntary": 0.7}}
_KIND = {"PD": "rest", "ET": "postural", "HC": "none"}
# How much of the wrist's movement and tremor other sites show.
_SITE_SHARE = {"chest": 0.15, "trunk": 0.15, "back": 0.15, "ankle": 0.4, "thigh": 0.3, "leg": 0.4}
_PEAK_AT_SEVERITY_ONE = 0.3  # m/s²; each further point is threefold

_DESCR = """A simulated cohort: no real person was recorded.

Healthy controls (HC), people with Parkinson's disease (PD; rest tremor) and people with
essential tremor (ET; postural tremor) go through bouts of rest and movement. Results on
these data show that code works, not that a method works on patients.
"""


class _Person(NamedTuple):
    diagnosis: str
    frequency: float
    severity: float
    constancy: float
    harmonics: tuple[float, ...]
    vigour: float
    lever: float  # metres from the sensor to the axis that the tremor turns about
    response: float  # points of severity that medication removes


def make_cohort(
    n_subjects: int = 20,
    *,
    n_sessions: int = 2,
    duration: float = 60.0,
    fs: float = 50.0,
    sensors: str | Sequence[str] = "acc",
    locations: str | Sequence[str] | None = None,
    diagnoses: str | Sequence[str] = DIAGNOSES,
    activities: str | Sequence[str] = tuple(ACTIVITIES),
    gravity: bool = True,
    target: str = "diagnosis",
    random_state: Seed = None,
) -> Bunch:
    """Simulate people with and without tremor, whose truth is known.

    Tremor comes in bursts, waxes and wanes, drifts in frequency and has harmonics. It
    shows at rest in Parkinson's disease, and in posture and movement in essential tremor.
    People differ in its size and frequency, in how they move and in how the sensor sits.

    Parameters
    ----------
    n_subjects : int, default=20
        The number of people. They take the ``diagnoses`` in turn.
    n_sessions : int, default=2
        Recordings per person. Patients alternate between off and on medication.
    duration : float, default=60.0
        The shortest length of a recording in seconds. Each is up to a quarter longer.
    fs : float, default=50.0
        Sampling rate in Hz, from 20.
    sensors : str or sequence of str, default="acc"
        Any of ``"acc"``, ``"gyro"`` and ``"mag"``, with three axes each.
    locations : str or sequence of str, optional
        Body sites, which prefix the channel names, such as ``("wrist", "ankle")``. The
        truth describes the first. The trunk, the legs and later sites show less tremor.
        By default, one wrist with no prefix.
    diagnoses : str or sequence of str, default=("PD", "HC", "ET")
        Parkinson's disease, healthy control, essential tremor.
    activities : str or sequence of str, optional
        Any of ``"rest"``, ``"posture"``, ``"voluntary"``, ``"walking"`` and
        ``"brushing"``; by default all. Every other bout is rest, if it is among them.
    gravity : bool, default=True
        Whether the accelerometer includes gravity.
    target : str, default="diagnosis"
        The column of ``metadata`` to return as ``target``: ``"diagnosis"``,
        ``"severity"``, ``"severity_score"``, ``"medication"`` or ``"constancy_pct"``.
    random_state : int or RandomState, optional
        Makes the cohort repeatable.

    Returns
    -------
    Bunch
        ``data``, a list of :class:`Recording`; ``target``; ``groups``, the subjects;
        ``annotations``, with the tasks ``rest`` and ``tremor`` (of either kind);
        ``DESCR``; and ``metadata``. That has ``diagnosis``, ``medication``,
        ``tremor_kind``, ``severity`` (0 to 4) and the unrounded ``severity_score``,
        ``frequency_hz``, ``amplitude_db`` (75th percentile of the tremor's fundamental,
        re 1 µm/s²), ``rest_seconds`` and ``constancy_pct`` (of rest).

    Examples
    --------
    >>> from sktremor.datasets import make_cohort
    >>> cohort = make_cohort(3, sensors=("acc", "gyro"), random_state=0)
    >>> cohort.target.tolist()
    ['PD', 'PD', 'HC', 'HC', 'ET', 'ET']
    """
    check_positive("n_subjects", n_subjects, integer=True)
    check_positive("n_sessions", n_sessions, integer=True)
    check_choice("target", target, TARGETS)
    if not (fs >= 20 and duration >= 1):
        raise ValueError(
            f"fs must be 20 Hz or more and duration 1 s or more; got {fs}, {duration}."
        )
    sensors = check_subset("sensors", sensors, SENSORS)
    diagnoses = check_subset("diagnoses", diagnoses, DIAGNOSES)
    activities = check_subset("activities", activities, ACTIVITIES)
    sites = [""] if locations is None else [f"{site}_" for site in np.atleast_1d(locations)]
    channels = [f"{site}{sensor}_{axis}" for site in sites for sensor in sensors for axis in "xyz"]
    seed = int(check_random_state(random_state).randint(2**31))

    data, annotations, records = [], [], []
    for index in range(n_subjects):
        rng = np.random.default_rng([seed, index])
        person = _draw_person(rng, diagnoses[index % len(diagnoses)])
        shares = _site_shares(rng.spawn(1)[0], sites)
        for session, session_rng in enumerate(rng.spawn(n_sessions)):
            readings, labels, truth = _simulate_session(
                session_rng, person, session % 2 == 1, duration, fs, activities, shares, gravity
            )
            subject = f"sim{index + 1:03d}"
            samples = np.vstack([site[sensor] for site in readings for sensor in sensors])
            data.append(Recording(samples, fs, channels, name=f"{subject}_{session + 1}"))
            annotations.append(labels)
            records.append({"subject": subject, "session": session + 1} | truth)
    metadata = pd.DataFrame(records)
    return Bunch(
        data=RowList(data),
        target=np.array(metadata[target].tolist()),
        groups=metadata["subject"].to_numpy(dtype=str),
        annotations=RowList(annotations),
        metadata=metadata,
        DESCR=_DESCR,
    )


def _draw_person(rng: np.random.Generator, diagnosis: str) -> _Person:
    has_pd = diagnosis == "PD"
    second = rng.uniform(0.15, 0.5) if has_pd else rng.uniform(0.03, 0.2)
    frequency = rng.uniform(*_FREQUENCY_HZ[diagnosis])
    severity = 0.0 if diagnosis == "HC" else rng.uniform(0.8, 4.2)
    if has_pd:
        constancy, vigour = rng.uniform(0.3, 1.0), rng.lognormal(-0.15, 0.25)
    else:
        constancy, vigour = rng.uniform(0.8, 1.0), rng.lognormal(0, 0.25)
    return _Person(
        diagnosis=diagnosis,
        frequency=frequency,
        severity=severity,
        constancy=constancy,
        harmonics=(1.0, second, second**2),
        vigour=vigour,
        lever=rng.uniform(0.06, 0.15),
        response=rng.uniform(0.2, 1.4),
    )


def _site_shares(rng: np.random.Generator, sites: list[str]) -> list[tuple[float, float]]:
    """Return each site's share of the movement and of the tremor; later sites shake less."""
    shares: list[tuple[float, float]] = []
    for site in sites:
        movement = next((share for part, share in _SITE_SHARE.items() if part in site), 1.0)
        damping = rng.uniform(0.3, 1.0) if shares else 1.0
        shares.append((movement, movement * damping))
    return shares


def _draw_bouts(rng: np.random.Generator, duration: float, activities: list[str]) -> list[Bout]:
    moving = [activity for activity in activities if activity != "rest"]
    odds = np.array([_ACTIVITY_ODDS[activity] for activity in moving])
    scale = min(1.0, max(duration, 20.0) / 60)
    bouts: list[Bout] = []
    resting, start = bool(rng.integers(2)), 0.0
    while start < duration:
        if not moving or (resting and "rest" in activities):
            activity, length = "rest", rng.uniform(10, 22)
        else:
            activity, length = str(rng.choice(moving, p=odds / odds.sum())), rng.uniform(7, 14)
            # As in an examination, the first thing asked for is to hold out the arms.
            if "posture" in moving and all(bout.activity == "rest" for bout in bouts):
                activity = "posture"
        bouts.append(Bout(activity, start, min(start + length * scale, duration)))
        resting, start = not resting, bouts[-1].end
    return bouts


def _draw_bursts(rng: np.random.Generator, person: _Person, bouts: list[Bout]) -> list[Bout]:
    bursts = []
    for activity, start, end in bouts:
        share = min(1.0, person.constancy * rng.lognormal(0, 0.25))
        onset = start + rng.uniform() * (1 - share) * (end - start)
        shows = activity in _EXPRESSION.get(person.diagnosis, ())
        # Rest tremor re-emerges in a held posture only now and then.
        if shows and (person.diagnosis != "PD" or activity == "rest" or rng.uniform() < 0.4):
            bursts.append(Bout(activity, onset, onset + share * (end - start)))
    return bursts


def _simulate_session(
    rng: np.random.Generator,
    person: _Person,
    medicated: bool,
    duration: float,
    fs: float,
    activities: list[str],
    shares: list[tuple[float, float]],
    gravity: bool,
) -> tuple[list[dict[str, Array]], Annotations, dict[str, str | float]]:
    times = np.arange(int(np.ceil(duration * rng.uniform(1, 1.25) * fs))) / fs
    bouts = _draw_bouts(rng, len(times) / fs, activities)
    bursts = _draw_bursts(rng, person, bouts)
    score = _draw_score(rng, person, medicated)
    if not bursts:
        score = 0.0
    envelope, frequency = _draw_tremor(rng, person, times, bursts, score)

    readings = []
    for (movement, tremor), site_rng in zip(shares, rng.spawn(len(shares)), strict=True):
        mounting = Rotation.from_quat(site_rng.standard_normal(4))
        linear, angular = oscillate(site_rng, times, fs, frequency, person.harmonics)
        motion = simulate_movement(site_rng, times, fs, bouts, person.vigour * movement)
        motion.acceleration += tremor * envelope * linear
        motion.rotation_rate += tremor * envelope * angular / person.lever
        readings.append(sensor_readings(site_rng, motion, mounting, gravity))

    rest = [bout[1:] for bout in bouts if bout.activity == "rest"]
    labels = Annotations({"rest": rest, "tremor": [burst[1:] for burst in bursts]})
    truth: dict[str, str | float] = {
        "diagnosis": person.diagnosis,
        "medication": _name_medication(person, medicated),
        "tremor_kind": _KIND[person.diagnosis],
        "severity": round(score),
        "severity_score": score,
    }
    first_site_share = shares[0][1]
    truth |= _true_endpoints(labels, fs, envelope, frequency, first_site_share)
    return readings, labels, truth


def _draw_score(rng: np.random.Generator, person: _Person, medicated: bool) -> float:
    """Return the severity of a session with tremor, which rounds to a grade from 1 to 4."""
    score = person.severity + rng.normal(0, 0.15)
    if medicated:
        score -= person.response
    return float(np.clip(score, 0.55, 4.4))


def _draw_tremor(
    rng: np.random.Generator, person: _Person, times: Array, bursts: list[Bout], score: float
) -> tuple[Array, Array]:
    """Return the tremor's peak in m/s² and its frequency in Hz, at each time."""
    envelope = np.zeros(len(times))
    for activity, start, end in bursts:
        part = slice(*np.searchsorted(times, [start - 1, end + 1]))
        strength = _EXPRESSION[person.diagnosis][activity]
        envelope[part] += strength * soft_gate(times[part], start, end)
    waxing, drift = smooth_noise(rng, times, 3.0, 2)(times)
    envelope *= _PEAK_AT_SEVERITY_ONE * 3 ** (score - 1) * np.exp(0.3 * waxing - 0.2)
    return envelope, person.frequency + 0.15 * drift


def _name_medication(person: _Person, medicated: bool) -> str:
    if person.diagnosis == "HC":
        return "none"
    return "on" if medicated else "off"


def _true_endpoints(
    labels: Annotations, fs: float, envelope: Array, frequency: Array, share: float
) -> dict[str, float]:
    """Measure the rest tremor, or else the other tremor, at a site with this share of it."""
    times = np.arange(len(envelope)) / fs
    in_rest, in_tremor = (labels.label(task, times, times + 1 / fs) == 1 for task in labels.tasks)
    measured = in_tremor & in_rest
    if not measured.any():
        measured = in_tremor

    frequency_hz = amplitude_db = constancy_pct = np.nan
    if measured.any():
        rms = np.percentile(envelope[measured], 75) * share / np.sqrt(2)
        amplitude_db = float(20 * np.log10(rms / 1e-6))
        frequency_hz = float(frequency[measured].mean())
    if in_rest.any():
        constancy_pct = 100 * in_tremor[in_rest].mean()
    return {
        "frequency_hz": frequency_hz,
        "amplitude_db": amplitude_db,
        "rest_seconds": in_rest.sum() / fs,
        "constancy_pct": constancy_pct,
    }
