import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sktremor import Annotations


@pytest.mark.parametrize("seed", range(5))
def test_labels_equal_a_count_of_samples(seed):
    rng = np.random.default_rng(seed)
    spans = np.sort(rng.integers(0, 40, (8, 2)) + rng.integers(0, 560, (8, 1)))
    unknown = np.sort(rng.integers(0, 9, (3, 2))) + np.arange(2) + rng.integers(0, 580, (3, 1))
    holds, hidden = np.zeros((2, 600), dtype=bool)
    for mask, pairs in ((holds, spans), (hidden, unknown)):
        for first, stop in pairs:
            mask[first:stop] = True
    starts = np.arange(580)
    expected = [-1 if hidden[i : i + 20].any() else holds[i : i + 20].sum() > 10 for i in starts]

    from_spans = Annotations({"tremor": spans / 10}, unknown=unknown / 10)
    from_samples = Annotations.from_samples({"tremor": np.where(hidden, np.nan, holds)}, fs=10)
    for labels in (from_spans, from_samples):
        assert_array_equal(labels.label("tremor", starts / 10, (starts + 20) / 10), expected)


def test_an_open_end_covers_the_rest():
    assert_array_equal(Annotations({"rest": [(5, np.inf)]}).label("rest", [0, 9], [4, 13]), [0, 1])


def test_frame_round_trip():
    labels = Annotations({"rest": [(0, 30)], "tremor": []}, unknown={"rest": [(1, 2)]})
    assert Annotations.from_frame(labels.to_frame()) == labels
    assert labels != Annotations({"rest": [(0, 30)], "tremor": []})


def test_tasks_without_intervals_can_be_declared():
    frame = pd.DataFrame({"start": [0, 8], "end": [5, 9], "label": ["rest", "unknown"]})
    labels = Annotations.from_frame(frame, tasks=["rest", "tremor"])
    assert_array_equal(labels.label("tremor", [0, 7], [2, 9]), [0, -1])


@pytest.mark.parametrize("spans", [[(5, 2)], [(0, np.nan)], (0, 30), [(1, 2, 3, 4)]])
def test_bad_intervals(spans):
    with pytest.raises(ValueError, match=r"'rest' must be \(start, end\) pairs"):
        Annotations({"rest": spans})
