"""The fixture ``real_data``, for someone whose folder holds only what the fetchers put there."""

import os
import subprocess
import sys
from pathlib import Path

TESTS = """
def test_present(real_data):
    assert (real_data / "monipar/record.json").read_text() == "{}"

def test_a_file_that_a_present_set_lacks(real_data):
    (real_data / "monipar/other.json").read_text()

def test_absent(real_data):
    (real_data / "devices" / "watch.csv").read_text()

def test_unfinished(real_data):
    (real_data / "pads" / "preprocessed/file_list.csv").read_text()
"""


def test_only_the_tests_of_absent_sets_are_skipped(tmp_path):
    for folder in ("monipar", "pads/.incomplete"):
        (tmp_path / "data" / folder).mkdir(parents=True)
    (tmp_path / "data/monipar/record.json").write_text("{}")
    (tmp_path / "conftest.py").write_bytes((Path(__file__).parents[1] / "conftest.py").read_bytes())
    (tmp_path / "test_sets.py").write_text(TESTS)
    settings = {"SKTREMOR_DATA": str(tmp_path / "data"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    run = subprocess.run(
        [sys.executable, "-m", "pytest"],
        cwd=tmp_path,
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert "1 failed, 1 passed, 2 skipped" in run.stdout
