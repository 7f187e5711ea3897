"""Quick, seeded versions of benchmarks/honest_scores.py."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sktremor import WindowClassifier
from sktremor.evaluation import evaluate, permutation_study

studies = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/_studies.py"))
)
DESIGNS = ["diagnosis, 4 rows", "off/on, 2 rows", "ratings, 4 rows", "window labels"]

pytestmark = pytest.mark.filterwarnings("ignore:.*nearly constant", "ignore:Rebalancing leaves")


@pytest.fixture(scope="module")
def rows():
    """Ten studies of twelve people in each design, with and without signal."""
    settings = [(name, signal) for name in DESIGNS for signal in (0.0, 1.0)]
    tables = []
    for seed, (name, signal) in enumerate(settings):
        cv = None if seed % 4 in (0, 3) else 5
        table = studies.run_setting(seed, 10, studies.DESIGNS[name], 12, signal, cv)
        tables.append(table.assign(design=name, signal=signal))
    return pd.concat(tables, ignore_index=True)


def test_intervals_hold_the_truth(rows):
    assert rows["holds"].mean() >= 94
    assert rows["difference_holds"].mean() >= 92
    assert rows.groupby(["design", "signal"])["holds"].mean().min() >= 85


def test_intervals_are_not_much_wider_than_needed(rows):
    by_metric = rows.groupby(["design", "metric"])[["score", "truth", "low", "high"]]
    assert by_metric.apply(studies.relative_width).median() <= 1.4


def test_useless_models_score_chance_and_are_seldom_separated(rows):
    null = rows.query("signal == 0")
    assert null.query("metric == 'roc_auc'")["score"].mean() == pytest.approx(0.5, abs=0.06)
    assert null["separated"].mean() <= 8


@pytest.mark.parametrize("cv", [None, 5])
def test_window_labels_on_noise_score_chance(cv):
    rng, design = np.random.default_rng(0), studies.DESIGNS["window labels"]
    model = WindowClassifier(studies.least_squares(design))
    noise = (studies.draw(rng, design, 12, signal=0.0, personal=0.0) for _ in range(6))
    results = [evaluate(model, *study, cv, scoring="roc_auc", n_resamples=0) for study in noise]
    assert np.mean([result.scores["score"] for result in results]) == pytest.approx(0.5, abs=0.06)


def test_p_values_of_noise_are_uniform():
    rng, p_values = np.random.default_rng(0), []
    for design in [studies.DESIGNS[name] for name in DESIGNS[:3]] * 12:
        data = studies.least_squares(design), *studies.draw(rng, design, 8, signal=0.0), 2
        p_values.append(
            permutation_study(*data, scoring=design.metrics[0], n_permutations=19).p_value
        )
    assert np.mean(np.less_equal(p_values, 0.05)) <= 0.1
    assert np.mean(p_values) == pytest.approx(0.525, abs=0.12)
