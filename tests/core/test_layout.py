"""What ``core`` lends, and the order of its modules."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import sktremor

ROOT = Path(sktremor.__file__).parent


def imports_of(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level]


def test_no_circle_of_imports_even_for_type_checking():
    needs = {
        path.stem: {
            node.module or alias.name
            for node in imports_of(path)
            for alias in node.names
            if node.level == 1
        }
        for path in (ROOT / "core").glob("*.py")
    }
    assert list(TopologicalSorter(needs).static_order())[-1] == "__init__"


def test_it_lends_only_what_is_borrowed():
    lent = {
        alias.asname or alias.name
        for node in imports_of(ROOT / "core" / "__init__.py")
        for alias in node.names
    }
    borrowed = {
        alias.name
        for path in ROOT.rglob("*.py")
        for node in imports_of(path)
        for alias in node.names
        if node.module == "core"
    }
    assert lent - borrowed == {"Unfiltered"}


def test_no_module_gives_a_constant_two_values():
    for path in ROOT.rglob("*.py"):
        body = ast.parse(path.read_text(encoding="utf-8")).body
        targets = [part for node in body if isinstance(node, ast.Assign) for part in node.targets]
        names = [node.id for part in targets for node in ast.walk(part) if hasattr(node, "id")]
        constants = [name for name in names if name.isupper()]
        assert len(set(constants)) == len(constants), path
