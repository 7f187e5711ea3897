"""Adds to the record of what is promised: ``python tests/promises/record.py``."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import sktremor as sk
from sktremor.cli import _parser

HERE = Path(__file__).parent
API, ADDRESSES = HERE / "api.json", HERE / "addresses.txt"
PACKAGES = sorted(path.parent.name for path in Path(sk.__file__).parent.glob("*/__init__.py"))
MODULES = [sk, *(import_module(f"sktremor.{package}") for package in PACKAGES)]
MADE_FOR_YOU = ("Comparison", "Evaluation")
METHODS_OF_OTHERS = ("_request", "get_metadata_routing")


def describe(function):
    """Each parameter as "name", "name=default", and with "*" in front if it is keyword-only."""
    described = []
    for p in inspect.signature(function).parameters.values():
        prefix = {p.KEYWORD_ONLY: "*", p.VAR_KEYWORD: "**", p.VAR_POSITIONAL: "..."}.get(p.kind, "")
        described.append(prefix + p.name + ("" if p.default is p.empty else f"={p.default!r}"))
    return [parameter for parameter in described if parameter != "self"]


def current_api():
    api = {}
    for module in MODULES:
        for name in module.__all__:
            member, key = getattr(module, name), f"{module.__name__}.{name}"
            if (module is not sk and name in sk.__all__) or not callable(member):
                api[key] = []
                continue
            api[key] = [] if name in MADE_FOR_YOU else describe(member)
            for base in getattr(member, "__mro__", ()):
                for attribute in vars(base) if base.__module__.startswith("sktremor") else ():
                    if not attribute.startswith("_") and not attribute.endswith(METHODS_OF_OTHERS):
                        value = getattr(member, attribute)
                        api[f"{key}.{attribute}"] = describe(value) if callable(value) else []
    commands = next(action for action in _parser()._actions if action.choices).choices
    for name, parser in commands.items():
        api |= {f"sktremor {name} {flag}": [] for flag in parser._option_string_actions}
    return api


def broken_promises(recorded, current):
    """List what a program written against ``recorded`` could no longer do."""
    broken = []
    for name, before in recorded.items():
        now = current.get(name)
        positional = [parameter for parameter in before if not parameter.startswith("*")]
        if (
            now is None
            or now[: len(positional)] != positional
            or not set(before) <= set(now)
            or any("=" not in new and not new.startswith("**") for new in set(now) - set(before))
        ):
            broken.append(f"{name}{before} is now {now}")
    return broken


def current_addresses():
    """Return where a pickle would say that each public class and function is, but for the plots."""
    modules = [module for module in MODULES if module is not sk.plotting]
    members = [getattr(module, name) for module in modules for name in module.__all__]
    return {f"{member.__module__}.{member.__name__}" for member in members if callable(member)}


def main():
    api = current_api()
    if broken := broken_promises(json.loads(API.read_text()), api):
        raise SystemExit("\n".join(broken))
    lines = (f"{json.dumps(name)}: {json.dumps(api[name])}" for name in sorted(api))
    API.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    addresses = current_addresses() | set(ADDRESSES.read_text().split())
    ADDRESSES.write_text("\n".join(sorted(addresses)) + "\n")


if __name__ == "__main__":
    main()
