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


def blocks_of(page, fetching):
    """Return either the blocks that call a fetcher, or the others."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(block, shown) for block, shown in blocks if ("fetch_" in block) == fetching]


def run_and_compare(page, blocks, capsys):
    namespace = {"__name__": "__main__"}
    for block, shown in blocks:
        if "from aeon" in block:  # only run.py installs it, since it pins older libraries
            pytest.importorskip("aeon")
        with pd.option_context("display.width", 100, "display.max_columns", 20):
            exec(compile(block, str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()
    plt.close("all")
    return namespace


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_python_blocks_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_and_compare(page, blocks_of(page, fetching=False), capsys)


def test_only_the_readme_has_a_block_that_fetches():
    assert [page for page in WITH_CODE if blocks_of(page, fetching=True)] == [ROOT / "README.md"]


@pytest.mark.filterwarnings("ignore:.* holds 313 of the 469 people")
def test_the_readme_diagnoses_the_people_whom_it_names(real_data, capsys):
    """The fetcher finds our copy in its default folder; conftest.py lets it download nothing."""
    ids = pd.read_csv(real_data / "pads/preprocessed/file_list.csv")["id"]
    if ids.tolist() != [number for number in range(1, 470) if number % 3]:
        pytest.skip("the README's output is for the people of PADS whose ids 3 does not divide")
    readme = ROOT / "README.md"
    pads = run_and_compare(readme, blocks_of(readme, fetching=True), capsys)["pads"]
    counts = f"{sum(pads.target == 'PD')} people with PD and {sum(pads.target == 'HC')} controls"
    assert counts in readme.read_text(encoding="utf-8")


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
