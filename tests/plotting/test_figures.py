import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import signal
from sklearn.datasets import make_classification
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import Ridge
from sklearn.metrics import auc
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier

from sktremor import Annotations, Recording, plotting
from sktremor.evaluation import evaluate, importance_study

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def ax():
    axes = Figure().add_subplot()
    yield axes
    axes.figure.savefig(io.BytesIO(), dpi=30)


def tone(seconds, **options):
    wave = np.sin(2 * np.pi * 5 * np.arange(seconds * 50) / 50).astype(np.float32)
    return Recording(np.stack([wave, 0 * wave, 9.8 + 0 * wave]), 50, **options)


def shaded(ax, task):
    (bars,) = (drawn for drawn in ax.collections if drawn.get_label() == task)
    return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in bars.get_paths()]


@pytest.mark.parametrize("plot", [plotting.plot_signal, plotting.plot_spectrogram])
def test_annotations_and_windows_shade_alike(ax, plot):
    start = np.arange(0, 20, 2)
    table = pd.DataFrame({"start": start, "end": start + 2, "rest": 1, "tremor": start // 4 == 1})
    other = ax.figure.add_subplot(212)
    plot(tone(20), Annotations({"rest": [(0, 20)], "tremor": [(4, 8)], "walking": []}), ax=ax)
    plot(tone(20), table, ax=other)
    for axes in (ax, other):
        assert_allclose(shaded(axes, "tremor"), [(4, 8)], atol=1e-5)
        assert_allclose(shaded(axes, "rest"), [(0, 20)], atol=1e-5)


def test_a_gap_breaks_the_line(ax):
    plotting.plot_signal(tone(20, runs=[(0, 0), (500, 60)]), ax=ax)
    assert_allclose(ax.lines[0].get_xdata()[499:502], [9.98, np.nan, 60])
    assert ax.get_xlim() == (0, 70)


def test_a_long_signal_keeps_its_gap_and_its_one_spike(ax):
    data = np.zeros(200_000)
    data[150_001] = 7
    recording = Recording(data, 50, runs=[(0, 0), (100_000, 5000)], start_time="2024-01-01 08:50")
    plotting.plot_signal(recording, ax=ax)
    before, after = (path.vertices for path in ax.collections[0].get_paths())
    assert_allclose([before[:, 0].max(), after[:, 0].min()], [2000, 5000], atol=5)
    assert_allclose(after[after[:, 1] == 7, 0], 6000, atol=5)
    assert (ax.get_xticks()[0], ax.get_xticklabels()[0].get_text()) == (600, "09:00")


@pytest.mark.parametrize("seconds", [20, 4000])
def test_spectrogram_has_the_tones_power_and_blanks_the_gap(ax, seconds):
    recording = tone(seconds, runs=[(0, 0), (seconds * 25, seconds + 0.37)])
    (image,) = plotting.plot_spectrogram(recording, length=2, ax=ax).images
    power = 10 ** (image.get_array().filled(np.nan) / 10)
    times = np.linspace(*image.get_extent()[:2], 2 * power.shape[1] + 1)[1::2]
    blank = np.isnan(power[0])
    assert_allclose(times[blank][[0, -1]], [seconds / 2, seconds], atol=max(1.5, seconds / 500))
    assert_allclose(power[:, ~blank].sum(axis=0) * 0.5, 0.5, rtol=1e-3)
    assert (power[:, ~blank].argmax(axis=0) == 10).all()


@pytest.mark.parametrize("plot", [plotting.plot_signal, plotting.plot_spectrogram])
def test_memory_does_not_follow_the_recording(ax, plot):
    day = Recording(np.broadcast_to(np.float32(1), (3, 8_640_000)), 100)
    tracemalloc.start()
    plot(day, ax=ax)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < day.data.nbytes / 3


def test_spectrum_is_welchs(ax):
    data = np.random.default_rng(0).normal(size=(2, 1000))
    plotting.plot_spectrum(Recording(data, 50, ["acc_x", "gyro_x"]), channels="gyro", ax=ax)
    frequencies, density = signal.welch(data[1], 50, nperseg=256, noverlap=224)
    assert_allclose(ax.lines[0].get_data(), [frequencies[1:77], density[1:77]])
    assert "rad/s" in ax.get_ylabel()


def test_roc_has_a_curve_for_each_subject_with_both_classes(ax):
    X, y = make_classification(120, random_state=0)
    groups = np.arange(120) % 4
    groups[np.flatnonzero(y)[:5]] = 4
    result = evaluate(GaussianNB(), X, y, groups)
    areas = [auc(*line.get_data()) for line in plotting.plot_roc(result, ax=ax).lines[1:]]
    assert_allclose(areas, [*result.subjects["roc_auc"][:4], result.scores.at["roc_auc", "score"]])


def test_predicted_against_rated(ax):
    rated = np.arange(20) % 4
    result = evaluate(Ridge(), rated[:, None], rated, range(20), 4)
    x, y = plotting.plot_predicted_against_rated(result, ax=ax).collections[0].get_offsets().T
    assert_allclose(sorted(y), sorted(result.predictions["y_pred"]))
    assert_allclose(x.round(), y.round())
    with pytest.raises(ValueError, match="two classes"):
        plotting.plot_roc(result, ax=ax)


def test_amplitude_counts_what_is_missing(ax):
    plotting.plot_amplitude_by_score([np.nan, 100, 120, 104], [0, 1, 3, 1], ax=ax)
    ticks = [label.get_text() for label in ax.get_xticklabels()]
    assert ticks == ["0\nn = 0\n1 missing", "1\nn = 2", "3\nn = 1"]
    assert [dots.get_offsets()[:, 1].tolist() for dots in ax.collections] == [[100, 104], [120]]


def test_heat_map_keeps_the_studys_order(ax):
    sites, names = ["wrist", "ankle"], ["metric", "trained_at", "tested_at"]
    index = pd.MultiIndex.from_product([["accuracy"], sites, sites], names=names)
    study = pd.DataFrame({"score": [0.9, 0.6, 0.5, 0.8], "low": 0.4, "high": 1.0}, index)
    plotting.plot_heat_map(study, ax=ax)
    assert_allclose(ax.images[0].get_array(), [[0.9, 0.6], [0.5, 0.8]])
    assert {text.get_position(): text.get_text()[:4] for text in ax.texts}[1, 0] == "0.60"
    assert ax.get_ylabel() == "Trained at"


def test_radar_sums_over_axes(ax):
    gains = {"acc_x_a": 1, "acc_y_a": 2, "acc_x_b": 0.1, "gyro_x_c": 4, "acc_x_d": 5}
    study = importance_study(pd.Series(gains))
    polar = plotting.plot_importance(study, n_features=3, ax=ax.figure.add_subplot(polar=True))
    assert [line.get_ydata().tolist() for line in polar.lines] == [[3, 0, 5, 3], [0, 4, 0, 0]]
    with pytest.raises(ValueError, match="polar axes"):
        plotting.plot_importance(study, ax=ax)


def test_loss_comes_from_the_end_of_a_pipeline(ax):
    network = DummyClassifier()
    with pytest.raises(ValueError, match="no history_"):
        plotting.plot_loss(network, ax=ax)
    network.history_ = pd.DataFrame({"epoch": [1, 2], "train_loss": [3, 1], "valid_loss": np.nan})
    (line,) = plotting.plot_loss(make_pipeline(network), ax=ax).lines
    assert line.get_xydata().tolist() == [[1, 3], [2, 1]]


def test_bad_input_is_explained(ax):
    with pytest.raises(TypeError, match="one Recording"):
        plotting.plot_signal([tone(5)], ax=ax)
    with pytest.raises(ValueError, match="several recordings"):
        plotting.plot_signal(tone(5), pd.DataFrame({"recording": [0, 1]}), ax=ax)


def test_given_axes_need_no_pyplot():
    code = (
        "import sys, sktremor.plotting as p; assert 'matplotlib' not in sys.modules;"
        "from matplotlib.figure import Figure; r = __import__('sktremor').Recording([0] * 500, 50);"
        "[f(r, ax=Figure().add_subplot()) for f in (p.plot_signal, p.plot_spectrogram)];"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_bland_altman_has_a_point_for_each_person_and_the_limits(ax):
    values, visits = [10, 12, 20, 21, 30, 36], ["test", "retest"] * 3
    plotting.plot_bland_altman(values, visits, list("aabbcc"), sessions=visits[:2], ax=ax)
    assert ax.collections[0].get_offsets().tolist() == [[11, 2], [20.5, 1], [33, 6]]
    heights = [line.get_ydata()[0] for line in ax.lines]
    assert_allclose(heights, [0, 3, 3 - 1.96 * 7**0.5, 3 + 1.96 * 7**0.5], atol=1e-3)
    assert ax.get_ylabel() == "Difference, retest − test"
    with pytest.raises(ValueError, match="just two sessions"):
        plotting.plot_bland_altman(values, [1, 2, 3] * 2, list("aaabbb"), ax=ax)


def test_grades_in_words_keep_their_order(ax):
    words, codes = ["none", "slight", "mild"], np.arange(30) % 3
    rated = pd.Categorical.from_codes(codes, words, ordered=True)
    X = codes[:, None] + np.random.default_rng(0).normal(0, 0.05, (30, 1))
    result = evaluate(DecisionTreeClassifier(), X, rated, range(30), 2, n_resamples=0)
    other = ax.figure.add_subplot(212)
    plotting.plot_predicted_against_rated(result, ax=ax)
    plotting.plot_confusion_matrix(result, ax=other)
    for axes in (ax, other):
        assert [label.get_text() for label in axes.get_xticklabels()] == words
    assert_allclose(other.images[0].get_array(), 10 * np.eye(3))
