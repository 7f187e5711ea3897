"""The Python blocks of the README and the manual run, and the reference is complete."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import sktremor

ROOT = Path(__file__).parents[1]
# A block of Python, and what it prints if the page shows that right after it.
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)
PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "docs/papers").glob("*.md")),
    *sorted((ROOT / "docs/results").glob("*.md")),
]
WITH_CODE = [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))]
MODULES = [
    import_module(f"sktremor.{path.parent.name}")
    for path in sorted(ROOT.glob("sktremor/*/__init__.py"))
]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}


def test_pages_with_code_are_found():
    assert ROOT / "README.md" in WITH_CODE
    assert len(WITH_CODE) > 10


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_python_blocks_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        if "from aeon" in block:  # only run.py installs it, since it pins older libraries
            pytest.importorskip("aeon")
        with pd.option_context("display.width", 100, "display.max_columns", 20):
            exec(compile(block, str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()
    plt.close("all")


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"\w+", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    assert set(sktremor.__all__) <= set(PUBLIC)
    assert set(PUBLIC) - listed == set()


def test_public_names_document_their_parameters_and_have_an_example():
    lacking = []
    for name, member in PUBLIC.items():
        if callable(member):
            text = inspect.getdoc(member)
            made_for_you = name in ("Comparison", "Evaluation")
            wanted = [">>>", *([] if made_for_you else inspect.signature(member).parameters)]
            lacking += [(name, word) for word in wanted if word not in text]
    assert lacking == []
