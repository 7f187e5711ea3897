import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.metrics import roc_auc_score

from sktremor import BandpassFilter, Recording
from sktremor.datasets import add_tremor

BOTH = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
GRAVITY = np.array([[0.0], [0.0], [9.81]])


def rest_test(hertz=5.0, peak=1.0, seed=0, noise=0.01):
    data = np.random.default_rng(seed).normal(0, noise, (3, 1000)) + GRAVITY
    data[0] += peak * np.sin(2 * np.pi * hertz * np.arange(1000) / 100)
    return Recording(data, 100)


def sitting(seconds=300, fs=50, seed=0, noise=0.005, **fields):
    data = np.random.default_rng(seed).normal(0, noise, (3, int(seconds * fs))) + GRAVITY
    return Recording(data, fs, **fields)


TESTS = [rest_test(), rest_test(peak=0, seed=1)]


def added_in(bout, mixed, background):
    during = (background.times >= bout.start - 1e-6) & (background.times < bout.end - 1e-6)
    return (mixed.data[0].data - background.data)[:, during]


@pytest.mark.parametrize("fs", [20, 32, 50, 99.7])
def test_a_repeated_sine_stays_a_sine_of_the_size_asked_for(fs):
    background = sitting(fs=fs)
    tests = [rest_test(4.63), TESTS[1]]
    mixed = add_tremor([background], tests, 0, displacement_cm=1.0, bout_seconds=(30, 60))
    bouts = mixed.bouts.query("tremor")
    peak = 0.005 * (2 * np.pi * 4.63) ** 2
    assert mixed.data[0].fs == fs
    assert len(bouts) >= 2
    assert_allclose(bouts[["frequency_hz", "displacement_cm"]], [[4.63, 1]] * len(bouts), 0.01)
    assert_allclose(bouts["rms"], peak / np.sqrt(2), 0.02)
    for bout in bouts.itertuples():
        envelope = np.linalg.norm(signal.hilbert(added_in(bout, mixed, background)), axis=0)
        assert_allclose(envelope[int(2 * fs) : -int(2 * fs)], peak, 0.08)


def test_bouts_fill_their_share_of_rest_and_touch_nothing_else():
    data = sitting(900).data.copy()
    data[0, 10_000:20_000] += 2 * np.sin(2 * np.pi * np.arange(10_000) / 50)
    background = Recording(data, 50, runs=[(0, 0), (30_000, 1000)])
    for share in (0.0, 0.15, 0.6, 1.0):
        mixed = add_tremor([background], TESTS, 1, share=share)
        labels, times = mixed.annotations[0], background.times
        assert_allclose(labels["rest"], [(0, 195), (405, 600), (1000, 1300)], atol=2)
        assert mixed.metadata["constancy_pct"][0] == pytest.approx(100 * share, abs=2)
        assert (mixed.bouts["end"] - mixed.bouts["start"]).between(5 - 1e-6, 120).all()
        in_bout = np.zeros(len(times), dtype=bool)
        for bout in mixed.bouts.itertuples():
            assert (
                ((labels["rest"] - [1e-6, -1e-6] <= [bout.start, bout.end]) == [True, False])
                .all(axis=1)
                .any()
            )
            in_bout |= (times >= bout.start - 1e-6) & (times < bout.end - 1e-6)
        assert_array_equal(mixed.data[0].data[:, ~in_bout], data[:, ~in_bout])
        assert_array_equal(mixed.data[0].runs, background.runs)


def test_rest_can_be_given_and_amounts_set_for_each_background():
    mixed = add_tremor(
        [sitting(runs=[(0, 0), (5000, 120)]), sitting()],
        TESTS,
        0,
        share=[1.0, 0.5],
        displacement_cm=[(0.1, 0.1), (2, 2)],
        rest=[[(50, 200)], [(0, 100)]],
    )
    assert_allclose(mixed.annotations[0]["rest"], [(50, 100), (120, 200)])
    assert_allclose(mixed.metadata["constancy_pct"], [100, 50], atol=5)
    assert_allclose(mixed.metadata["displacement_cm"], [0.1, 2])


def test_only_the_clear_stretch_of_a_test_is_used_at_its_recorded_size():
    times = np.arange(6000) / 100
    data = sitting(60, 100).data.copy()
    data[0] += np.where(times < 20, 0.5 * np.sin(2 * np.pi * 6 * times), 0)
    data[1] += np.where(times > 40, 3 * np.sin(2 * np.pi * 3 * times), 0)
    bouts = add_tremor([sitting()], [Recording(data, 100)], 0, displacement_cm=None).bouts
    assert_allclose(bouts.query("tremor")["rms"], 0.5 / np.sqrt(2), 0.05)
    assert_allclose(bouts.query("tremor")["frequency_hz"], 6, 0.01)
    assert 0 < bouts.query("not tremor")["rms"].max() < 0.02


def test_orientations_vary_and_both_sensors_turn_together():
    def with_gyroscope(recording):
        return Recording(np.vstack([recording.data, recording.data / 4]), recording.fs, BOTH)

    background = with_gyroscope(sitting(1200))
    mixed = add_tremor([background], list(map(with_gyroscope, TESTS)), 0, bout_seconds=(5, 6))
    shares = []
    for bout in mixed.bouts.query("tremor").itertuples():
        added = added_in(bout, mixed, background)
        assert_allclose(added[3:], added[:3] / 4, atol=1e-9)
        shares.append(added[:3].var(axis=1) / added[:3].var(axis=1).sum())
    assert_allclose(np.mean(shares, axis=0), 1 / 3, atol=0.12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_sum_keeps_the_step_and_range_of_the_background(dtype):
    step = 9.80665 / 64
    counts = np.round(sitting(fs=32, noise=0.05).data / step)
    counts[:, :1280] = np.random.default_rng(0).integers(-140, 140, (3, 1280)).clip(-128, 127)
    background = Recording((counts * step).astype(dtype), 32)
    mixed = add_tremor([background], TESTS, 0, displacement_cm=(0.05, 8), bout_seconds=(5, 6))
    data = mixed.data[0].data
    assert data.dtype == dtype
    assert_allclose(data / step, np.round(data / step), atol=1e-3)
    assert (data.min(), data.max()) == (background.data.min(), background.data.max())
    assert (data[:, 1280:] == data.max()).any()
    jumps = np.abs(np.diff(data))
    assert jumps[jumps > 0].min() > step / 2


def test_tremor_under_half_a_step_survives_rounding_on_average():
    background = Recording(np.round(sitting(1200, noise=0.05).data / 0.2) * 0.2, 50)
    tests = [rest_test(peak=0.2), TESTS[1]]
    mixed = add_tremor([background], tests, 0, displacement_cm=0.018, bout_seconds=(5, 6))
    sizes = [added_in(bout, mixed, background).std() for bout in mixed.bouts.itertuples()]
    assert 0.5 < np.mean(np.array(sizes)[mixed.bouts["tremor"]] > 0) <= 1


def test_joins_and_the_donors_noise_do_not_tell_tremor_from_sham():
    background = sitting(3000, fs=100)
    tests = [rest_test(4 + seed / 20, peak=seed % 2, seed=seed, noise=0.03) for seed in range(60)]
    mixed = add_tremor([background], tests, 0, bout_seconds=(10, 15), displacement_cm=(0.1, 1))
    above_tremor = signal.butter(8, 12, "highpass", fs=100, output="sos")
    marks = []
    for bout in mixed.bouts.itertuples():
        hiss = signal.sosfiltfilt(above_tremor, added_in(bout, mixed, background))
        size = np.linalg.norm(hiss, axis=0)
        marks.append([size.mean(), size.max() / size.mean(), size[:50].max() / size.mean()])
    assert mixed.bouts["tremor"].mean() == pytest.approx(0.5, abs=0.05)
    # The noise is far above the background's, so without shams it would give tremor away.
    assert np.median(marks, axis=0)[0] > 5 * 0.005
    for mark in np.transpose(marks):
        assert roc_auc_score(mixed.bouts["tremor"], mark) == pytest.approx(0.5, abs=0.13)


@pytest.mark.parametrize("seed", range(6))
def test_no_person_is_in_two_groups(seed):
    rng = np.random.default_rng(seed)
    people = rng.choice(list("abcde"), 7)
    donors = rng.choice(list("dexyz"), 8)
    tests = [rest_test(peak=index % 2, seed=index) for index in range(8)]
    backgrounds = [sitting(60, seed=index) for index in range(7)]
    mixed = add_tremor(backgrounds, tests, seed, groups=people, donors=donors, bout_seconds=(5, 6))
    seen = {*zip(people, mixed.groups, strict=True)}
    seen |= {
        *zip(donors[mixed.bouts["source"]], mixed.groups[mixed.bouts["recording"]], strict=True)
    }
    assert len(seen) == len({person for person, _ in seen})
    assert len(set(mixed.groups)) == min(len(set(people)), len(set(donors[1::2])))
    assert (mixed.metadata["tremor_seconds"] > 0).all()


def test_a_faint_rhythm_is_not_enlarged_into_tremor_without_a_label():
    # Beside slow movement, the faint 6 Hz counts as no tremor. Only the 6 Hz would be enlarged.
    faint = rest_test(6, peak=0.04, seed=1).data + 0.1 * np.sin(2 * np.pi * np.arange(1000) / 100)
    tests = [rest_test(peak=0.2), Recording(faint, 100), rest_test(peak=0, seed=2)]
    bouts = add_tremor([sitting(900)], tests, 0, displacement_cm=1.0, bout_seconds=(5, 20)).bouts
    assert_allclose(bouts.query("source == 1")["rms"].agg(["min", "max"]), 0.04 / np.sqrt(2), 0.1)
    assert bouts.query("source == 2")["gain"].min() > 20


def test_a_recording_that_is_listed_twice_is_one_person():
    backgrounds = [sitting(60), sitting(60, seed=1)] * 2
    mixed = add_tremor(backgrounds, [*TESTS, rest_test(6)] * 2, 0)
    assert mixed.groups[0] == mixed.groups[2] != mixed.groups[1] == mixed.groups[3]
    group = mixed.groups[mixed.bouts["recording"]]
    assert len(set(zip(mixed.bouts["source"] % 3, group, strict=True))) <= 3


def test_a_seed_repeats_the_result():
    first, again, other = (add_tremor([sitting()], TESTS, seed) for seed in (0, 0, 1))
    assert_array_equal(first.data[0].data, again.data[0].data)
    assert first.annotations == again.annotations != other.annotations


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tremors": TESTS[1:]}, "None of the tremors has 5 s of clear tremor"),
        ({"tremors": [Recording(np.zeros(500), 50)]}, "three axes"),
        ({"backgrounds": [Recording(np.zeros((6, 500)), 50, BOTH)]}, "no gyroscope"),
        ({"backgrounds": [sitting(fs=10)]}, "too low"),
        ({"backgrounds": BandpassFilter(0.5, 10).transform([sitting()])}, "filtered"),
        ({"share": 30}, "from 0 to 1"),
        ({"displacement_cm": (2, 1)}, "low, high"),
        ({"bout_seconds": 5}, "low, high"),
        ({"donors": ["a"]}, "each of the 2"),
        ({"rest": [(0, 10), (20, 30)]}, "for each of 1"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        add_tremor(**{"backgrounds": [sitting()], "tremors": TESTS} | changes)


def test_it_warns_without_shams_or_without_rest():
    with pytest.warns(UserWarning, match="no sham bouts"):
        add_tremor([sitting()], TESTS[:1])
    with pytest.warns(UserWarning, match="No tremor was added"):
        assert add_tremor([sitting(noise=3)], TESTS).bouts.empty


def test_it_warns_of_a_background_that_already_has_tremor():
    with pytest.warns(UserWarning, match="Recording 1 already has a rhythm like tremor in 100%"):
        add_tremor([sitting(), rest_test()], TESTS)
