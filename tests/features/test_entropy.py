import antropy
import EntropyHub
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from sktremor._dsp.entropy import approximate_and_sample_entropy, fuzzy_entropy


def noisy_sines(n_samples, count=3):
    rng = np.random.default_rng(n_samples)
    noise = rng.normal(size=(count, n_samples)) * np.geomspace(0.02, 1, count)[:, None]
    return 9.8 + np.sin(0.3 * np.arange(n_samples)) + noise


def count_every_pair(row, radius):
    def matches(length):
        templates = sliding_window_view(row, length)
        return np.abs(templates[:, None] - templates).max(axis=-1) <= radius

    short, long = matches(2), matches(3)
    approximate = np.log(short.mean(axis=1)).mean() - np.log(long.mean(axis=1)).mean()
    return approximate, np.log((short[:-1, :-1].sum() - len(long)) / (long.sum() - len(long)))


@pytest.mark.parametrize("tolerance", [0.1, 0.2])
def test_approximate_and_sample_entropy_match_antropy(tolerance):
    rows = noisy_sines(500)
    peers = antropy.app_entropy, antropy.sample_entropy
    expected = [[peer(row, 2, tolerance * row.std()) for peer in peers] for row in rows]
    np.testing.assert_allclose(approximate_and_sample_entropy(rows, tolerance), expected, 1e-10)


@pytest.mark.parametrize("n_samples", [50, 62, 63, 64, 65, 66, 124, 125, 126, 127, 128, 187])
def test_counts_hold_across_words_and_with_tied_values(n_samples):
    rows = noisy_sines(n_samples)
    rows = np.vstack([rows, rows.round()])
    expected = [count_every_pair(row, 0.6 * row.std()) for row in rows]
    np.testing.assert_allclose(approximate_and_sample_entropy(rows, 0.6), expected, 1e-10)


@pytest.mark.parametrize("n_samples", [50, 203])
def test_fuzzy_entropy_matches_entropyhub(n_samples):
    rows = noisy_sines(n_samples)
    rows[0, 20] += 100
    expected = [EntropyHub.FuzzEn(row / row.std(), m=2, r=(0.1, 2))[0][-1] for row in rows]
    np.testing.assert_allclose(fuzzy_entropy(rows, 0.1), expected, atol=1e-10)


def test_sample_entropy_without_matches_takes_its_upper_bound():
    entropy = approximate_and_sample_entropy(np.arange(12.0), 0.1)[1]
    assert entropy == pytest.approx(np.log(10 * 9 / 2))


def test_a_flat_signal_has_no_entropy():
    flat = np.full((2, 100), 9.81)
    assert not approximate_and_sample_entropy(flat, 0.1).any()
    np.testing.assert_allclose(fuzzy_entropy(flat, 0.1), 0, atol=1e-12)


@pytest.mark.parametrize("entropy", [approximate_and_sample_entropy, fuzzy_entropy])
def test_entropies_ignore_units_and_offset(entropy):
    rows = noisy_sines(300)
    np.testing.assert_allclose(entropy(57.3 * rows - 4, 0.1), entropy(rows, 0.1), 1e-9)
