"""All that a user may cite carries the same version."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.naive_bayes import GaussianNB

from sktremor import __version__, cli
from sktremor.datasets import make_cohort
from sktremor.evaluation import compare

ROOT = Path(__file__).parents[1]


def versions_in(text):
    return set(re.findall(r"sktremor (\d+(?:\.\d+)+)", text))


def test_the_citation_file():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert re.findall(r"^version: (.*)$", citation, re.MULTILINE) == [__version__]


def test_the_report_and_the_commands_tables(tmp_path):
    recording = make_cohort(1, duration=30, random_state=0).data[0]
    recording.to_frame().to_csv(tmp_path / "watch.csv")
    out = tmp_path / "out"
    cli.main(["assess", str(tmp_path / "watch.csv"), "--out", str(out)])

    _, _, visible = (out / "report.html").read_text(encoding="utf-8").partition("<body")
    assert versions_in(visible) == {__version__}
    for name in ("summary.csv", "daily.csv", "hourly.csv"):
        assert set(pd.read_csv(out / name)["sktremor_version"]) == {__version__}


def test_the_methods_paragraphs():
    people = np.arange(12)
    X = np.random.default_rng(0).normal(size=(12, 2))
    comparison = compare({"bayes": GaussianNB(), "dummy": DummyClassifier()}, X, people % 2, people)
    assert versions_in(comparison.method) == {__version__}
    assert versions_in(comparison["bayes"].method) == {__version__}
