import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal, stats

from sktremor._dsp import spectra
from sktremor._dsp.neighbours import Neighbours
from sktremor._dsp.peaks import running_median, running_sum


def test_summed_spectra_equal_scipy():
    values = np.random.default_rng(0).normal(3, 1, (5, 3, 128))
    _, density = signal.periodogram(values, 128, "hann")
    assert_allclose(spectra.summed_spectra(values, 30).power[:, 1:], density.sum(1)[:, 1:30], 1e-5)
    one_axis = values[:, :1]
    expected = stats.kurtosis(one_axis[:, 0], axis=-1, fisher=False)
    assert_allclose(spectra.summed_spectra(one_axis, 30).kurtosis, expected, 1e-5)


def test_running_statistics_equal_scipy():
    power = np.random.default_rng(0).random((4, 30))
    assert_array_equal(
        running_median(power, 5), ndimage.median_filter(power, (1, 11), mode="mirror")
    )
    sums = ndimage.convolve1d(power, np.ones(5), mode="constant")
    assert_allclose(running_sum(power, slice(1, 30), 2), sums[:, 1:])


def test_neighbours_equal_a_plain_loop():
    rng = np.random.default_rng(0)
    start, run = np.arange(40.0), np.repeat([0, 1, 2, 3], [17, 1, 4, 18])
    values, table, bins = rng.random(40), rng.random((40, 3)), rng.integers(3, size=40)
    neighbours = Neighbours(start, np.diff(run, prepend=-1) > 0, 4.2)
    for window in range(40):
        near = np.flatnonzero((run == run[window]) & (np.abs(start - window) <= 4.2))
        sides = [near[near <= window], near[near >= window]]
        whole_sides = [values[side].max() for side in sides if len(side) == 5]
        assert neighbours.max_on_lower_side(values)[window] == min(whole_sides, default=np.inf)
        assert neighbours.median(values)[window] == np.quantile(values[near], 0.5, method="lower")
        assert neighbours.min(values)[window] == values[near].min()
        assert neighbours.max(values)[window] == values[near].max()
        assert_allclose(neighbours.mean(table)[window], table[near].mean(axis=0))
        mean, highest = neighbours.mean_and_max_at(table, bins)
        at_bin = table[near, bins[window]]
        assert_allclose([mean[window], highest[window]], [at_bin.mean(), at_bin.max()])
