"""The movement of one simulated limb: activities, tremor and what a sensor makes of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from .._samples.channels import GRAVITY

Array = NDArray[np.float64]

_FADE_SECONDS = 0.4
_EARTH_FIELD_UT = np.array([20.0, 0.0, -44.0])


class Activity(NamedTuple):
    """Typical sizes of an activity's irregular and rhythmic parts."""

    sway: float  # m/s² RMS, below about 2 Hz
    turn: float  # rad RMS of slow reorientation
    rhythm: float = 0.0  # m/s² peak
    rhythm_hz: tuple[float, float] = (1.0, 1.0)
    harmonics: tuple[float, ...] = ()


ACTIVITIES = {
    "rest": Activity(0.012, 0.002),
    "posture": Activity(0.22, 0.05),
    "voluntary": Activity(1.1, 0.45),
    "walking": Activity(0.35, 0.12, 1.6, (0.8, 1.1), (0.9, 1.0, 0.3, 0.4, 0.2, 0.25)),
    "brushing": Activity(0.7, 0.2, 4.5, (3.0, 5.2), (1.0, 0.25)),
}


class Bout(NamedTuple):
    """A stretch of one activity, in seconds."""

    activity: str
    start: float
    end: float


@dataclass
class Motion:
    """Linear acceleration and angular velocity (3, n_samples), and slow rotation."""

    acceleration: Array
    rotation_rate: Array
    orientation: Array


def smooth_noise(
    rng: np.random.Generator, times: Array, spacing: float, n_rows: int = 1
) -> CubicSpline:
    """Draw smooth noise of about unit variance, which is the same at any sampling rate."""
    knots = np.arange(-1, np.ceil(times[-1]) / spacing + 3) * spacing
    return CubicSpline(knots, rng.standard_normal((n_rows, len(knots))), axis=1)


def soft_gate(times: Array, start: float, end: float) -> Array:
    """Return 1 between ``start`` and ``end`` and 0 outside, with soft edges."""
    inside = np.minimum(times - start, end - times) / _FADE_SECONDS + 0.5
    return np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2


def ellipse(rng: np.random.Generator) -> NDArray[np.complex128]:
    """Draw the unit-power path of an oscillation: mostly along one direction."""
    major, minor, _ = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
    path = major + 1j * rng.uniform(0, 0.5) * minor
    return (path / np.linalg.norm(path))[:, None]


def oscillate(
    rng: np.random.Generator,
    times: Array,
    fs: float,
    frequency: Array,
    harmonics: tuple[float, ...],
) -> tuple[Array, Array]:
    """Return an oscillation's acceleration, of peak 1, and its angular velocity."""
    phase = rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.cumsum(frequency) / fs
    acceleration, rotation_rate = np.zeros((2, 3, len(times)))
    for order, size in enumerate(harmonics, start=1):
        linear, angular = ellipse(rng), ellipse(rng)
        # A real sensor's anti-aliasing filter removes what lies near the Nyquist frequency.
        if order * frequency.mean() < 0.45 * fs:
            wave = size * np.exp(1j * order * phase)
            acceleration += (linear * wave).real
            rotation_rate += (angular * wave).imag / (2 * np.pi * order * frequency)
    return acceleration, rotation_rate


def simulate_movement(
    rng: np.random.Generator, times: Array, fs: float, bouts: list[Bout], vigour: float
) -> Motion:
    """Simulate voluntary movement, and the slight unrest of any living limb."""
    motion = Motion(*np.zeros((3, 3, len(times))))
    for bout in bouts:
        part = slice(
            *np.searchsorted(times, [bout.start - _FADE_SECONDS, bout.end + _FADE_SECONDS])
        )
        local, activity = times[part] - bout.start + _FADE_SECONDS, ACTIVITIES[bout.activity]
        if not len(local):
            continue
        gain = soft_gate(times[part], bout.start, bout.end) * vigour * rng.lognormal(0, 0.25)
        slow, quick = (smooth_noise(rng, local, spacing, 3)(local) for spacing in (0.3, 0.08))
        irregular = slow + 0.25 * quick
        motion.acceleration[:, part] += gain * activity.sway * irregular / np.sqrt(3)
        turn = smooth_noise(rng, local, 0.6, 3)(local)
        motion.orientation[:, part] += gain * activity.turn * turn / np.sqrt(3)
        if activity.rhythm:
            mean_hz = rng.uniform(*activity.rhythm_hz)
            pace = mean_hz * (1 + 0.05 * smooth_noise(rng, local, 1.0)(local)[0])
            linear, angular = oscillate(rng, local, fs, pace, activity.harmonics)
            motion.acceleration[:, part] += gain * activity.rhythm * linear
            motion.rotation_rate[:, part] += gain * activity.rhythm * angular / 0.25
    motion.rotation_rate += np.gradient(motion.orientation, 1 / fs, axis=1)
    return motion


def sensor_readings(
    rng: np.random.Generator, motion: Motion, mounting: Rotation, gravity: bool
) -> dict[str, Array]:
    """Return what each sensor reads, noise included."""
    to_sensor = (mounting * Rotation.from_rotvec(motion.orientation.T)).inv()
    noise = rng.standard_normal((3, *motion.acceleration.shape)) * rng.lognormal(0, 0.3)
    pull = to_sensor.apply([0.0, 0.0, GRAVITY]).T if gravity else 0.0
    return {
        "acc": motion.acceleration + pull + 0.012 * noise[0],
        "gyro": motion.rotation_rate + 0.003 * noise[1],
        "mag": to_sensor.apply(_EARTH_FIELD_UT).T + 0.4 * noise[2],
    }
