import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktremor.evaluation import (
    agreement_study,
    dunn_test,
    equal_error_threshold,
    hanley_mcneil_test,
    treatment_study,
    window_level_interval,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_window_level_interval_nears_the_exact_binomial_one():
    exact = stats.binomtest(18000, 20000).proportion_ci()
    assert_allclose(window_level_interval([1] * 20000, [1] * 18000 + [0] * 2000), exact, atol=2e-4)


def test_equal_error_threshold_of_two_normals(rng):
    y = np.repeat(["HC", "PD"], 20000)
    score = rng.normal(size=40000) + 2 * (y == "PD")
    point = equal_error_threshold(y, score)
    assert point.threshold == pytest.approx(1, abs=0.03)
    assert point.sensitivity == np.mean(score[y == "PD"] >= point.threshold)
    assert point.specificity == pytest.approx(stats.norm.cdf(1), abs=0.01)


def test_hanley_mcneil_error_is_the_spread_of_auc_under_their_model(rng):
    y = np.repeat([0, 1], [90, 30])
    scores = rng.exponential(np.where(y, 4.0, 1.0), size=(4000, 120))
    auc = (scores[:, 90:, None] > scores[:, None, :90]).mean(axis=(1, 2))
    test = hanley_mcneil_test(y, scores[np.abs(auc - 0.8).argmin()], np.zeros(120))
    assert test.standard_error[0] == pytest.approx(auc.std(), rel=0.04)
    # At an AUC of a half, the variance is that of the Mann-Whitney statistic.
    assert test.standard_error[1] ** 2 == pytest.approx(121 / (12 * 90 * 30))
    assert test.pvalue == pytest.approx(2 * stats.norm.sf(0.3 / np.hypot(*test.standard_error)))


def test_dunn_on_two_labels_is_kruskal_wallis_even_with_ties(rng):
    first, second = rng.integers(5, size=12), rng.integers(2, 7, size=20)
    (row,) = dunn_test([*first, *second], [0] * 12 + [1] * 20).itertuples()
    assert_allclose([row.statistic**2, row.pvalue], stats.kruskal(first, second))


def test_dunn_corrections(rng):
    labels = np.repeat([0, 1, 2], 15)
    values = rng.normal(0.6 * labels)
    raw, bonferroni, holm = (
        dunn_test(values, labels, correction=method)["pvalue"].sort_values()
        for method in (None, "bonferroni", "holm")
    )
    assert_allclose(bonferroni, np.minimum(3 * raw, 1))
    assert_allclose(holm, (raw * [3, 2, 1]).cummax())


@pytest.mark.filterwarnings("ignore:.*left out")
def test_agreement_matches_scipy_and_counts_people_once(rng):
    rated = np.repeat([0, 1, 2, 3], 8)
    measured = np.where(rated, rng.normal(100 + 8 * rated, 5), np.nan)
    study = agreement_study(measured, rated, range(32), n_resamples=100)
    found = measured[8:]
    expected = [test(found, rated[8:]).statistic for test in (stats.pearsonr, stats.spearmanr)]
    assert_allclose(study.scores["score"], expected)
    assert study.kruskal.pvalue == pytest.approx(stats.kruskal(*found.reshape(3, 8)).pvalue)
    assert study.by_score.loc[1, "shapiro_pvalue"] == pytest.approx(stats.shapiro(found[:8]).pvalue)
    assert study.by_score["n_missing"].tolist() == [study.n_missing, 0, 0, 0] == [8, 0, 0, 0]

    repeated = (np.repeat(column, 5) for column in (measured, rated, range(32)))
    again = agreement_study(*repeated, n_resamples=100)
    pd.testing.assert_frame_equal(again.scores, study.scores)
    pd.testing.assert_frame_equal(again.dunn, study.dunn)


def test_continuous_ratings_get_only_correlations(rng):
    rated = rng.uniform(0, 100, 30)
    study = agreement_study(rated + rng.normal(size=30), rated, range(30), n_resamples=0)
    assert set(study) == {"scores", "n_missing"}


@pytest.mark.filterwarnings("ignore:.*left out")
def test_treatment_pairs_by_subject_whatever_the_row_order(rng):
    off = rng.normal(10, 3, 12)
    on = off - rng.normal(1, 1, 12)
    rows = pd.DataFrame(
        {
            "size": [*(off - 1), *(off + 1), *on, 99, 99],
            "flat": 0.0,
            "condition": ["off"] * 24 + ["on"] * 12 + ["none", "off"],
            "subject": [*range(12)] * 3 + [12, 13],
        }
    ).sample(frac=1, random_state=0)
    rows["patchy"] = rows["size"].mask((rows["subject"] == 0) & (rows["condition"] == "on"))
    with pytest.warns(UserWarning, match=r"Subjects \[13\] have only one"):
        study = treatment_study(
            rows[["size", "flat", "patchy"]], rows["condition"], rows["subject"]
        )
    test, size = stats.ttest_1samp(on - off, 0), study.loc["size"]
    assert_allclose(size[["low", "high", "t_pvalue"]], [*test.confidence_interval(), test.pvalue])
    assert size["wilcoxon_pvalue"] == pytest.approx(stats.wilcoxon(on, off).pvalue)
    assert size["shapiro_pvalue"] == pytest.approx(stats.shapiro(on - off).pvalue)
    assert study["n_subjects"].tolist() == [12, 12, 11]
    assert study["holm_pvalue"].min() == pytest.approx(2 * study["t_pvalue"].min())
    assert study.loc["flat", "change"] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: equal_error_threshold([0, 1, 2], [1, 2, 3]), "two classes"),
        (lambda: dunn_test([1, np.nan], [0, 1]), "NaN"),
        (lambda: dunn_test([1, 1], [0, 1]), "values that differ"),
        (lambda: agreement_study([1, 2], [0, np.nan], [0, 1]), "Recording 1 has no clinical"),
        (lambda: agreement_study([1, 2], [1, 1], [0, 1]), "two scores or more"),
        (lambda: treatment_study([1, 2], ["OFF", "ON"], [0, 0]), r"conditions are \[OFF, ON\]"),
        (lambda: treatment_study({"name": ["a"]}, ["on"], [0]), "not numbers"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
