"""Real tremor added to real daily life, which gives real signals with exact labels."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage, signal
from scipy.spatial.transform import Rotation
from sklearn.utils import Bunch, check_random_state

from .._dsp.resampling import resample
from .._dsp.spans import true_spans
from .._samples.channels import GRAVITY, SENSOR_NAMES, parse_channel, sensor_groups
from .._samples.limits import LOWEST_RATE, REST_LIMITS, STIR
from .._utils.aliases import Floats, Seed
from ..core import (
    Annotations,
    Recording,
    as_recordings,
    describe,
    in_memory,
    naming_row,
    object_if_scaled,
)
from ._row_list import RowList

Array = NDArray[np.float64]
Span = tuple[int, int]  # the first sample, and the one after the last
_Hertz = TypeVar("_Hertz", float, Array)
_Bout = dict[str, float | str]  # a row of the table of bouts

_WINDOW_SECONDS = 2.56
_TREMOR_HZ = (3.5, 7.5)
_SLOW_HZ = (0.5, 2.75)
# The tremor band, with room for the flanks of a peak at its edge.
_SIZE_HZ = (3.0, 8.0)
# Slow movement has its median over this many half windows, about 12 s, and its maximum over 9 s.
_N_FOR_MEDIAN, _N_FOR_MAXIMUM = 9, 7
# A window is clear tremor, or free of it, by its peak's RMS in m/s² and share of the power.
_CLEAR_RMS, _CLEAR_SHARE = 0.07, 0.5
_FREE_RMS, _FREE_SHARE = 0.04, 0.4
_FEWEST_WINDOWS = 3
_NEARLY_ALL = 0.75
# A background is suspect if this share of so many windows of its rest is clear tremor.
_MOST_TREMOR, _N_SAMPLED = 0.2, 500
_FADE_SECONDS = 0.5
# No sensor's range ends below these, in m/s² and rad/s.
_SMALLEST_RANGES = {"acc": 1.4 * GRAVITY, "gyro": 2.0}
_BOUT_COLUMNS = {
    "recording": int,
    "start": float,
    "end": float,
    "tremor": bool,
    "donor": str,
    "source": int,
    "gain": float,
    "frequency_hz": float,
    "rms": float,
    "displacement_cm": float,
    "waxing": float,
}


def add_tremor(
    backgrounds: Sequence[Recording],
    tremors: Sequence[Recording],
    random_state: Seed = None,
    *,
    groups: ArrayLike | None = None,
    donors: ArrayLike | None = None,
    share: ArrayLike = 0.3,
    displacement_cm: ArrayLike | None = (0.02, 2.0),
    bout_seconds: tuple[float, float] = (5.0, 120.0),
    rest: Sequence[ArrayLike] | None = None,
) -> Bunch:
    """Add bouts of recorded tremor to recordings of daily life, and label them.

    Each bout is one stretch of clear tremor, repeated in phase for as long as is needed, turned
    to a random orientation, scaled, and added where the arm rests. The sum is rounded to the
    background's step and clipped to its range, where its values show them. Sham bouts are made
    in the same way from the group's stretches without tremor, so that a model gains nothing by
    learning the joins or the donors' sensor. They fill as much time as the tremor, but at most
    half of the rest that it leaves. They are enlarged as tremor is, unless that would make clear
    tremor of them, so the largest are irregular shaking.

    Parameters
    ----------
    backgrounds : list of Recording
        Unfiltered daily life of people without tremor, from a three-axis accelerometer at one
        body site. A gyroscope beside it gets tremor too.
    tremors : list of Recording
        Rest tests, with every sensor that the backgrounds have, at any rate from 20 Hz. Tremor
        is clear where, for 5 s, a peak in 3.5–7.5 Hz reaches 0.07 m/s² RMS and holds half of
        the power under 10 Hz. Include tests without tremor: they give the sham bouts.
    random_state : int or RandomState, optional
        Makes the result repeatable.
    groups : array-like of shape (n_backgrounds,), optional
        The person of each background. By default, each distinct recording is another person.
    donors : array-like of shape (n_tremors,), optional
        The person of each rest test, likewise. A name that is also in ``groups`` is the same
        person.
    share : float or array-like of shape (n_backgrounds,), default=0.3
        The share of rest to fill with tremor, from 0 to 1, as far as the bouts fit.
    displacement_cm : float, (low, high), array-like of shape (n_backgrounds, 2) or None, \
default=(0.02, 2.0)
        Each bout's size from peak to peak, drawn evenly on a logarithmic scale. None keeps the
        recorded size. The donor's slow movement shrinks with its tremor, but is never enlarged.
    bout_seconds : (float, float), default=(5.0, 120.0)
        The shortest and longest bout, drawn likewise. A bout ends when the rest does.
    rest : list of array-like of shape (n_intervals, 2), optional
        For each background, the (start, end) in seconds of its rest, as when sleep is to be
        left out. By default, rest is where movement in 0.5–2.75 Hz has a median RMS over 12 s
        under 0.2 m/s² and 0.1 rad/s, and within 4 s does not reach twice that.

    Returns
    -------
    Bunch
        ``data``, a :class:`~sktremor.Recording` for each background; ``annotations``, with the
        tasks ``rest`` and ``tremor``; ``groups``, such that no person of either list is in two
        (with too few donors, people share a group); ``metadata``, with each recording's
        ``subject``, ``rest_seconds``, ``tremor_seconds``, ``constancy_pct`` and its bouts' mean
        ``displacement_cm`` on a logarithmic scale; and ``bouts``, a row for each:

        - ``recording``, ``start`` and ``end`` in seconds, and ``tremor``, False for a sham;
        - ``donor``, ``source`` (the position in ``tremors``) and ``gain``;
        - ``frequency_hz``, ``rms`` (m/s² in 3–8 Hz) and ``displacement_cm``, before rounding
          and clipping;
        - ``waxing``: the stretch's largest window over its smallest, in RMS.

    Warns
    -----
    UserWarning
        If no rest test has a stretch without tremor, no background has rest to hold a bout, or
        a background already shows tremor.

    Examples
    --------
    >>> from sktremor.datasets import add_tremor, make_cohort
    >>> daily = make_cohort(2, n_sessions=1, duration=300, diagnoses="HC", random_state=0)
    >>> tests = make_cohort(8, diagnoses=("PD", "HC"), activities="rest", random_state=1)
    >>> mixed = add_tremor(daily.data, tests.data, random_state=0, donors=tests.groups)
    >>> mixed.annotations[0].tasks, len(mixed.data)
    (('rest', 'tremor'), 2)
    """
    backgrounds, tremors = as_recordings(backgrounds), as_recordings(tremors)
    people = _check_people("groups", groups, backgrounds, "background")
    donor_names = _check_people("donors", donors, tremors, "donor")
    shares, sizes = _check_amounts(share, displacement_cm, bout_seconds, len(backgrounds))
    if rest is not None and len(rest) != len(backgrounds):
        raise ValueError(f"rest needs a list of intervals for each of {len(backgrounds)} rows.")
    sensors = _check_sensors(backgrounds, tremors)
    stretches = [
        stretch
        for source, (test, donor) in enumerate(zip(tremors, donor_names, strict=True))
        for stretch in _find_stretches(in_memory(test), sensors, source, donor)
    ]
    _check_stretches(stretches)
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31))
    group_of = _deal_people(people, stretches, rng)

    data, annotations, bouts = [], [], []
    for index, background in enumerate(map(in_memory, backgrounds)):
        group = group_of[people[index]]
        supply = [stretch for stretch in stretches if group_of[stretch.donor] == group]
        resting = _find_rest(background) if rest is None else _as_spans(background, rest[index])
        _warn_of_tremor(index, background, resting)
        plan = _plan_bouts(resting, shares[index], np.multiply(bout_seconds, background.fs), rng)
        mixed, added = _mix(background, plan, supply, sizes[index], rng)
        tremor = [(bout["start"], bout["end"]) for bout in added if bout["tremor"]]
        data.append(mixed)
        annotations.append(Annotations({"rest": _seconds(background, resting), "tremor": tremor}))
        bouts += [{"recording": index} | bout for bout in added]
    if shares.any() and not bouts:
        warnings.warn(
            f"No tremor was added: no background has {bout_seconds[0]:g} s of unbroken rest. "
            "Use recordings with quiet sitting, or give the intervals as rest=.",
            stacklevel=2,
        )
    table = pd.DataFrame(bouts, columns=list(_BOUT_COLUMNS)).astype(_BOUT_COLUMNS)
    return Bunch(
        data=RowList(data),
        annotations=RowList(annotations),
        groups=np.array([group_of[person] for person in people]),
        metadata=_summarize(people, annotations, table),
        bouts=table,
        DESCR="Recorded tremor, added in bouts to other recordings. These are mixtures.",
    )


def _summarize(
    people: list[str], annotations: list[Annotations], bouts: pd.DataFrame
) -> pd.DataFrame:
    """Return the truth about each recording."""
    table = pd.DataFrame({"subject": people})
    for task in ("rest", "tremor"):
        table[f"{task}_seconds"] = [np.diff(labels[task]).sum() for labels in annotations]
    table["constancy_pct"] = 100 * table["tremor_seconds"] / table["rest_seconds"]
    real = bouts[bouts["tremor"]]
    weighted = np.log(real["displacement_cm"]) * (real["end"] - real["start"])
    mean = weighted.groupby(real["recording"]).sum() / table["tremor_seconds"]
    return table.assign(displacement_cm=np.exp(mean))


# Checking the input


def _check_people(
    name: str, labels: ArrayLike | None, recordings: list[Recording], noun: str
) -> list[str]:
    """Return each recording's person. Without labels, only repeats of one recording share one."""
    if labels is None:
        first: dict[int, int] = {}
        return [f"{noun} {first.setdefault(id(row), i)}" for i, row in enumerate(recordings)]
    values, n_rows = np.asarray(labels, dtype=object), len(recordings)
    if values.shape != (n_rows,) or pd.isna(values).any():
        raise ValueError(f"{name} must name the person of each of the {n_rows} recordings.")
    return [str(value) for value in values]


def _check_amounts(
    share: ArrayLike,
    displacement_cm: ArrayLike | None,
    bout_seconds: tuple[float, float],
    n_rows: int,
) -> tuple[Array, list[Array | None]]:
    """Return each background's share and range of sizes."""
    shares = np.asarray(share, dtype=float)
    if shares.shape not in ((), (n_rows,)) or not ((shares >= 0) & (shares <= 1)).all():
        raise ValueError(
            f"share must be from 0 to 1: one number, or one for each background; got {share!r}."
        )
    if np.shape(bout_seconds) != (2,) or not 2 <= bout_seconds[0] <= bout_seconds[1] < np.inf:
        raise ValueError(f"bout_seconds must be (low, high), from 2 s; got {bout_seconds!r}.")
    shares = np.broadcast_to(shares, n_rows)
    if displacement_cm is None:
        return shares, [None] * n_rows
    sizes = np.asarray(displacement_cm, dtype=float)
    if sizes.shape in ((), (2,), (n_rows, 2)):
        sizes = np.broadcast_to(sizes, (n_rows, 2))
        if np.isfinite(sizes).all() and (sizes > 0).all() and (np.diff(sizes) >= 0).all():
            return shares, list(sizes)
    raise ValueError(
        "displacement_cm must be a positive number, (low, high), such a pair for each "
        f"background, or None; got {displacement_cm!r}."
    )


def _check_sensors(backgrounds: list[Recording], tremors: list[Recording]) -> list[str]:
    """Return the sensors that get tremor, the accelerometer first."""
    needed = {"acc"}
    for index, background in enumerate(backgrounds):
        with naming_row(index, background):
            needed |= set(_axes_by_sensor(background))
            if background.pass_band[0] > 0:
                raise ValueError("this background has been filtered. Add the tremor first.")
    for index, test in enumerate(tremors):
        with naming_row(index, test):
            if needed - set(_axes_by_sensor(test)):
                raise ValueError(
                    "this rest test has no gyroscope, but a background has. Drop it from the "
                    "backgrounds with ChannelSelector('acc')."
                )
    return sorted(needed)


def _axes_by_sensor(recording: Recording) -> dict[str, list[int]]:
    """Return the rows of the accelerometer and of any gyroscope, or raise if they cannot serve."""
    object_if_scaled(recording, "but tremor is added in physical units. Leave the scaler out.")
    if recording.fs < LOWEST_RATE:
        raise ValueError(f"{recording.fs:g} Hz is too low for tremor. Record at 20 Hz or more.")
    found: dict[str, list[int]] = {}
    for rows in sensor_groups(recording.channels).values():
        sensor = parse_channel(recording.channels[rows[0]]).sensor
        if sensor in found:
            raise ValueError("it has several body sites. Choose one with ChannelSelector.")
        if sensor in REST_LIMITS:
            found[sensor] = sorted(rows, key=recording.channels.__getitem__)
    for sensor, rows in ({"acc": []} | found).items():
        if len(rows) != 3:
            raise ValueError(
                f"adding tremor takes three axes of the {SENSOR_NAMES[sensor]}, and its channels "
                f"are {list(recording.channels)}. Leave this recording out."
            )
    return dict(sorted(found.items()))


# The donors' stretches


class _Stretch(NamedTuple):
    """Some seconds of a rest test, with clear tremor throughout or with none."""

    parts: Array  # (2, n_channels, n_samples): the slow movement, and all that is faster
    fs: float
    tremor: bool
    donor: str
    source: int
    frequency: float
    rms: float
    waxing: float


def _find_stretches(test: Recording, sensors: list[str], source: int, donor: str) -> list[_Stretch]:
    """Return the stretches of one rest test that can be used."""
    axes = _axes_by_sensor(test)
    rows = [row for sensor in sensors for row in axes[sensor]]
    hop = round(_WINDOW_SECONDS * test.fs / 2)
    stretches = []
    for _, run in test.iter_runs():
        if run.shape[1] < (_FEWEST_WINDOWS + 1) * hop:
            continue
        moving = _filter(run[rows], _SLOW_HZ[0], "highpass", test.fs)
        slow = _filter(moving, _SLOW_HZ[1], "lowpass", test.fs, order=8)
        parts = np.stack([slow, moving - slow])
        windows = sliding_window_view(moving[:3], 2 * hop, axis=1)[:, ::hop]
        frequency, size, share = _window_peaks(windows, test.fs)
        clear = _is_clear(size, share)
        free = (size < _FREE_RMS) & (share < _FREE_SHARE)
        for first, stop in (*true_spans(clear), *true_spans(free)):
            if stop - first >= _FEWEST_WINDOWS:
                # The taper hides the outer quarters of a window, so they may hold anything.
                kept = parts[..., first * hop + hop // 2 : stop * hop + hop // 2]
                rms = _band_rms(kept[1], test.fs)
                waxing = size[first:stop].max() / max(size[first:stop].min(), 1e-12)
                hertz = np.average(frequency[first:stop], weights=size[first:stop] + 1e-12)
                tremor = bool(clear[first])
                stretches.append(_Stretch(kept, test.fs, tremor, donor, source, hertz, rms, waxing))
    return stretches


def _window_peaks(windows: Floats, fs: float) -> tuple[Array, Array, Array]:
    """Return the frequency, RMS and share of power of each window's peak in the tremor band.

    The windows are of acceleration, with the shape (n_axes, n_windows, n_samples).
    """
    hertz, density = signal.periodogram(windows, fs, "hann", nfft=4 * windows.shape[-1])
    power = density.sum(axis=0) * hertz[1] + 1e-30
    in_band = (hertz >= _TREMOR_HZ[0]) & (hertz <= _TREMOR_HZ[1])
    summit = hertz[np.where(in_band, power, 0).argmax(axis=1)]
    peak = np.where(np.abs(hertz - summit[:, None]) <= 0.6, power, 0)
    peak_power = peak.sum(axis=1)
    # The flank of a rhythm outside the band is no peak.
    is_summit = hertz[peak.argmax(axis=1)] == summit
    share = peak_power / power[:, hertz <= 10].sum(axis=1)
    return peak @ hertz / peak_power, np.sqrt(peak_power), share * is_summit


def _is_clear(size: Array, share: Array) -> NDArray[np.bool_]:
    """Tell which windows are clear tremor, from their peak's RMS and share of the power."""
    return (size >= _CLEAR_RMS) & (share >= _CLEAR_SHARE)


def _is_clear_tremor(channels: Array, fs: float) -> bool:
    """Tell whether the accelerometer, the first three channels, shows tremor nearly throughout."""
    length = min(round(_WINDOW_SECONDS * fs), channels.shape[1])
    windows = sliding_window_view(channels[:3], length, axis=1)[:, :: length // 2]
    _, size, share = _window_peaks(windows, fs)
    return bool(np.mean(_is_clear(size, share)) > _NEARLY_ALL)


def _check_stretches(stretches: list[_Stretch]) -> None:
    if not any(stretch.tremor for stretch in stretches):
        raise ValueError(
            "None of the tremors has 5 s of clear tremor: a peak in 3.5–7.5 Hz of 0.07 m/s² or "
            "more, with half of the power. Check their units, and that the backgrounds come "
            "first and the rest tests second."
        )
    if all(stretch.tremor for stretch in stretches):
        warnings.warn(
            "None of the tremors has 5 s without tremor, so there are no sham bouts, and a model "
            "could learn the joins. Add some rest tests without tremor.",
            stacklevel=3,
        )


def _deal_people(
    people: list[str], stretches: list[_Stretch], rng: np.random.Generator
) -> dict[str, str]:
    """Return the group of each person and donor, such that every group has tremor to draw on."""
    wearers = rng.permutation(sorted(set(people))).tolist()
    shaking = rng.permutation(sorted({s.donor for s in stretches if s.tremor})).tolist()
    still = rng.permutation(sorted({s.donor for s in stretches} - set(shaking))).tolist()
    n_groups = min(len(wearers), len(shaking))
    # Whoever gave both a background and tremor leads a group, which then needs no other donor.
    wearers.sort(key=lambda person: person not in shaking)
    n_led = len(set(wearers) & set(shaking))
    number = {person: place % n_groups for place, person in enumerate(wearers)}
    others = [donor for donor in shaking + still if donor not in number]
    number |= {donor: place % n_groups for place, donor in enumerate(others, n_led)}
    names = ["+".join(sorted(wearers[first::n_groups])) for first in range(n_groups)]
    return {person: names[place] for person, place in number.items()}


# Where the bouts go


def _find_rest(background: Recording) -> list[Span]:
    """Return the stretches in which every sensor shows little slow movement."""
    hop = round(_WINDOW_SECONDS * background.fs / 2)
    spans = []
    for offset, (_, run) in zip(background.runs[:, 0], background.iter_runs(), strict=True):
        if (n_cells := run.shape[1] // hop) < 2:
            continue
        calm = np.ones(n_cells, dtype=bool)
        for sensor, rows in _axes_by_sensor(background).items():
            slow = _filter(run[rows], _SLOW_HZ, "bandpass", background.fs)[:, : n_cells * hop]
            rms = np.sqrt((slow**2).sum(axis=0).reshape(n_cells, hop).mean(axis=1))
            calm &= ndimage.median_filter(rms, _N_FOR_MEDIAN) < REST_LIMITS[sensor]
            calm &= ndimage.maximum_filter1d(rms, _N_FOR_MAXIMUM) < STIR * REST_LIMITS[sensor]
        edges = (int(offset) + np.append(hop * np.arange(n_cells), run.shape[1])).tolist()
        spans += [(edges[first], edges[stop]) for first, stop in true_spans(calm)]
    return spans


def _warn_of_tremor(index: int, background: Recording, rest: list[Span]) -> None:
    """Warn if a sample of the background's rest often shows tremor, which would go unlabelled."""
    length = round(_WINDOW_SECONDS * background.fs)
    starts = [start for first, stop in rest for start in range(first, stop - length, length)]
    if len(starts) < _FEWEST_WINDOWS:
        return
    places = np.array(starts[:: 1 + len(starts) // _N_SAMPLED])[:, None] + np.arange(length)
    windows = background.data[:, places][_axes_by_sensor(background)["acc"]]
    _, size, share = _window_peaks(windows, background.fs)
    if (clear := np.mean(_is_clear(size, share))) > _MOST_TREMOR:
        warnings.warn(
            f"Among the backgrounds, {describe(index, background)} already has a rhythm like "
            f"tremor in {clear:.0%} of its rest, which will be labelled as no tremor. Leave it "
            "out, and check that the backgrounds come first and the rest tests second.",
            stacklevel=3,
        )


def _as_spans(background: Recording, intervals: ArrayLike) -> list[Span]:
    """Turn intervals in seconds into spans of samples, none of which crosses a gap."""
    times = background.times
    inside = Annotations({"rest": intervals}).label("rest", times, times + 1 / background.fs) == 1
    firsts = background.runs[:, 0].astype(int)
    runs = zip(firsts.tolist(), np.split(inside, firsts[1:]), strict=True)
    return [(offset + a, offset + b) for offset, run in runs for a, b in true_spans(run).tolist()]


def _seconds(background: Recording, spans: list[Span]) -> Array:
    """Turn spans of samples into intervals in seconds, of shape (n_spans, 2)."""
    edges = np.reshape(spans, (-1, 2))
    run = background.runs[np.searchsorted(background.runs[:, 0], edges[:, 0], side="right") - 1]
    return run[:, 1:] + (edges - run[:, :1]) / background.fs


def _plan_bouts(
    rest: list[Span], share: float, lengths: Array, rng: np.random.Generator
) -> list[tuple[Span, bool]]:
    """Return each bout's span, and whether it is tremor and not a sham, in order of time."""
    free = list(rest)
    total = sum(stop - first for first, stop in rest)
    tremor = _take_spans(free, share * total, lengths, rng)
    # Half of the rest without tremor always stays as it was recorded.
    sham = _take_spans(free, min(share, (1 - share) / 2) * total, lengths, rng)
    return sorted([(span, True) for span in tremor] + [(span, False) for span in sham])


def _take_spans(
    free: list[Span], wanted: float, lengths: Array, rng: np.random.Generator
) -> list[Span]:
    """Remove random spans from ``free``, of ``wanted`` samples in all, and return them."""
    shortest, taken = int(np.ceil(lengths[0])), []
    while wanted >= shortest / 2:
        room = np.array([stop - first for first, stop in free], dtype=float)
        room[room < shortest] = 0
        if not room.any():
            break
        first, stop = free.pop(rng.choice(len(free), p=room / room.sum()))
        length = min(stop - first, max(shortest, round(min(_log_uniform(lengths, rng), wanted))))
        start = int(rng.integers(first, stop - length + 1))
        # Leave no scrap that is too short for a bout, or high shares could not be reached.
        if start - first < shortest:
            start = first
        elif stop - start - length < shortest:
            start = stop - length
        free += [(first, start), (start + length, stop)]
        taken.append((start, start + length))
        wanted -= length
    return taken


# Making and adding the bouts


def _mix(
    background: Recording,
    plan: list[tuple[Span, bool]],
    supply: list[_Stretch],
    sizes: Array | None,
    rng: np.random.Generator,
) -> tuple[Recording, list[_Bout]]:
    """Return the background with the planned bouts added, and a description of each."""
    fs, data, axes = background.fs, background.data.copy(), _axes_by_sensor(background)
    converters = {sensor: _Converter.of(data[rows], sensor) for sensor, rows in axes.items()}
    shaking = [stretch for stretch in supply if stretch.tremor]
    still = [stretch for stretch in supply if not stretch.tremor]
    resampled: dict[int, Array] = {}
    bouts = []
    for (first, stop), is_tremor in plan:
        if not is_tremor and not still:
            continue
        # A sham gets the gain that tremor would have had, and so as much of the donor's noise.
        stretch, rms = _choose_tremor(shaking, sizes, rng)
        gain = 1.0 if rms is None else rms / stretch.rms
        if not is_tremor:
            stretch = still[rng.integers(len(still))]
        if id(stretch) not in resampled:
            parts = stretch.parts[:, : 3 * len(axes)]
            resampled[id(stretch)] = np.stack([resample(part, fs / stretch.fs) for part in parts])
        slow, fast = _repeat_in_phase(resampled[id(stretch)], stop - first, fs, rng)
        recorded_rms = _band_rms(fast, fs)
        if is_tremor and rms is not None:
            gain = rms / recorded_rms
        elif not is_tremor and gain > 1 and _is_clear_tremor(slow + gain * fast, fs):
            gain = 1.0  # A rhythm too faint to count would become tremor with the label of none.
        fade = signal.windows.tukey(stop - first, 2 * _FADE_SECONDS * fs / (stop - first))
        wave = (min(gain, 1) * slow + gain * fast) * fade
        rotation = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
        turned = rotation @ wave.reshape(len(axes), 3, -1)
        for (sensor, rows), added in zip(axes.items(), turned, strict=True):
            data[rows, first:stop] = converters[sensor].add(data[rows, first:stop], added, rng)
        ((start, end),) = _seconds(background, [(first, stop)])
        bouts.append({"start": start, "end": end} | _bout_row(stretch, gain, gain * recorded_rms))
    return background._replace(data=data, _unfiltered=None)._sealed(), bouts


def _bout_row(stretch: _Stretch, gain: float, rms: float) -> _Bout:
    """Return what the table of bouts says of a bout, apart from its place."""
    known: _Bout = {"tremor": stretch.tremor, "donor": stretch.donor, "source": stretch.source}
    known |= {"gain": gain, "rms": rms}
    if not stretch.tremor:
        return known
    return known | {
        "frequency_hz": stretch.frequency,
        "displacement_cm": rms / _rms_per_cm(stretch.frequency),
        "waxing": stretch.waxing,
    }


def _choose_tremor(
    stretches: list[_Stretch], sizes: Array | None, rng: np.random.Generator
) -> tuple[_Stretch, float | None]:
    """Draw a size, and a stretch that needs little scaling to reach it; return the RMS wanted."""
    if sizes is None:
        return stretches[rng.integers(len(stretches))], None
    wanted = _log_uniform(sizes, rng) * _rms_per_cm(np.array([s.frequency for s in stretches]))
    gains = wanted / [stretch.rms for stretch in stretches]
    odds = np.minimum(gains, 1 / gains)
    chosen = rng.choice(len(stretches), p=odds / odds.sum())
    return stretches[chosen], wanted[chosen]


def _repeat_in_phase(parts: Array, n_samples: int, fs: float, rng: np.random.Generator) -> Array:
    """Lengthen a stretch by jumping back to where its waveform matches, with a cross-fade.

    This is overlap-add by waveform similarity, as used to stretch speech.
    """
    overlap, third = round(_FADE_SECONDS * fs), parts.shape[-1] // 3
    rising = np.linspace(0, 1, overlap + 2)[1:-1]
    candidates = sliding_window_view(parts[1, :3], overlap, axis=1)
    result = np.empty((*parts.shape[:2], n_samples + parts.shape[-1]))
    start = int(rng.integers(max(third, parts.shape[-1] - n_samples)))
    filled = parts.shape[-1] - start
    result[..., :filled] = parts[..., start:]
    while filled < n_samples:
        tail = result[..., filled - overlap : filled]
        earliest = int(rng.integers(third))
        near = candidates[:, earliest : earliest + overlap]
        start = earliest + int(np.einsum("apt,at->p", near, tail[1, :3]).argmax())
        piece = parts[..., start : parts.shape[-1] - rng.integers(third)]
        tail += rising * (piece[..., :overlap] - tail)
        result[..., filled : filled + piece.shape[-1] - overlap] = piece[..., overlap:]
        filled += piece.shape[-1] - overlap
    return result[..., :n_samples]


class _Converter(NamedTuple):
    """What a sensor can report, as far as a recording shows it."""

    levels: list[Array]  # the values that occur on each axis
    steps: list[float]  # 0 for an axis whose values lie on no grid
    low: float
    high: float

    @classmethod
    def of(cls, samples: Floats, sensor: str) -> "_Converter":
        counted = [np.unique(axis, return_counts=True) for axis in samples]
        levels = [values.astype(float) for values, _ in counted]
        # A value that occurs once may have been interpolated, and says nothing of the step.
        jumps = [np.diff(values[counts > 1].astype(float)) for values, counts in counted]
        steps = [0.0] * len(samples)
        if (pooled := np.concatenate(jumps)).size:
            step = np.percentile(pooled, 10, method="lower")
            if np.mean(np.abs(pooled / step - np.round(pooled / step)) < 0.2) > 0.8:
                # Calibration gives each axis a slightly different step.
                single = [axis[np.round(axis / step) == 1] for axis in jumps]
                steps = [axis.mean() if axis.size else step for axis in single]
        largest = float(np.abs(samples).max())
        clipped = largest > _SMALLEST_RANGES[sensor] and any(
            counts[end] > 2 and abs(values[end]) > 0.95 * largest
            for values, counts in counted
            for end in (0, -1)
        )
        if not clipped:
            return cls(levels, steps, -np.inf, np.inf)
        ends = np.array([-samples.min(), samples.max()], dtype=float)
        low, high = np.where(ends > 0.95 * largest, ends, largest)
        return cls(levels, steps, -low, high)

    def add(self, samples: Floats, wave: Array, rng: np.random.Generator) -> Array:
        """Return what the sensor would have reported with the wave on top of the samples."""
        total = samples + wave
        for axis, (levels, step) in enumerate(zip(self.levels, self.steps, strict=True)):
            if not step:
                continue
            # The true signal lay somewhere within its step, which decides when it tips over.
            n_steps = np.floor(wave[axis] / step + rng.uniform())
            exact = samples[axis] + step * n_steps
            # Rounding errors would tell these values from those that the sensor gave.
            nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, exact + step / 1000)]
            on_grid = nearest + step * np.round((exact - nearest) / step)
            total[axis] = np.where(n_steps == 0, samples[axis], on_grid)
        return total.clip(self.low, self.high)


def _filter(
    samples: Floats, edges: float | tuple[float, float], kind: str, fs: float, order: int = 3
) -> Array:
    return signal.sosfiltfilt(signal.butter(order, edges, kind, fs=fs, output="sos"), samples)


def _band_rms(channels: Array, fs: float) -> float:
    """Return the RMS in the tremor band of the first three channels, the accelerometer's."""
    n_samples = channels.shape[1]
    hertz = fft.rfftfreq(n_samples, 1 / fs)
    spectrum = fft.rfft(channels[:3])[:, (hertz >= _SIZE_HZ[0]) & (hertz <= _SIZE_HZ[1])]
    return float(np.sqrt(2) * np.linalg.norm(spectrum) / n_samples)


def _rms_per_cm(frequency: _Hertz) -> _Hertz:
    """Return the RMS acceleration in m/s² of a sine that moves 1 cm from peak to peak."""
    return (2 * np.pi * frequency) ** 2 / (200 * np.sqrt(2))


def _log_uniform(limits: Array, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(limits))))
