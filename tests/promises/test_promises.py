"""The first promise: a program written against a release keeps working."""

import inspect
import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RECORD = runpy.run_path(str(HERE / "record.py"))
RECORDED = json.loads((HERE / "api.json").read_text())


def test_the_interface_only_grows():
    assert RECORD["broken_promises"](RECORDED, RECORD["current_api"]()) == []


def test_all_of_the_interface_is_recorded():
    assert RECORD["current_api"]() == RECORDED, "run python tests/promises/record.py"


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (["a", "b=1", "*c=2", "*d=3"], False),
        (["a", "b=1", "e=0", "*c=2"], False),
        (["a", "e=0", "b=1", "*c=2"], True),
        (["a", "b=2", "*c=2"], True),
        (["a", "b=1"], True),
        (["a", "b=1", "*c=2", "*d"], True),
        (None, True),
    ],
)
def test_the_guard_tells_growth_from_a_break(now, broken):
    assert bool(RECORD["broken_promises"]({"f": ["a", "b=1", "*c=2"]}, {"f": now})) == broken


def test_the_source_of_every_public_name_can_be_read():
    for module in RECORD["MODULES"]:
        for name in module.__all__:
            if callable(member := getattr(module, name)):
                assert f" {name}" in inspect.getsource(member)
