"""Addresses that earlier releases wrote into saved files, and where each leads now."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module that is gone and the modules that have its contents, or a name and its new module.
MOVED = {
    "assessment._assessor": ["assessment"],
    "evaluation._clinical": ["evaluation"],
    "evaluation._importance": ["evaluation"],
    "evaluation._inner_splits": ["evaluation.folds"],
    "evaluation._metrics": [
        "evaluation.metrics._weighting",
        "evaluation.metrics._classification",
        "evaluation.metrics._roc",
        "evaluation.metrics._agreement",
    ],
    "evaluation._outcomes": ["evaluation.predictions"],
    "evaluation._results": ["evaluation.results"],
    "evaluation._scorers": ["evaluation.metrics._sklearn_scorers"],
    "evaluation._scoring": ["evaluation.metrics._lookup"],
    "evaluation._search_base": ["evaluation.searches._base"],
    "evaluation._searches": ["evaluation"],
    "evaluation._sites": ["evaluation"],
    "evaluation._statistics": ["evaluation"],
    "models._spectral_detector": ["assessment"],
    "models._window_estimators": ["models"],
    "models.SpectralTremorDetector": ["assessment"],
}
_PREFIX = "sktremor."


def find_moved(module: str, name: str) -> Any:
    """Return what ``module.name`` has become, or None if it did not move."""
    old = module.removeprefix(_PREFIX)
    for new in MOVED.get(f"{old}.{name}") or MOVED.get(old) or []:
        if not name.startswith("__") and hasattr(home := import_module(_PREFIX + new), name):
            return getattr(home, name)
    return None


class _GoneModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if (member := find_moved(self.__name__, name)) is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return member


class _GoneModules:
    """Answers an import of a module that is gone, which is how pickle looks for a class."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_module = name.rpartition(".")[2].startswith("_")
        if name.startswith(_PREFIX) and is_module and name.removeprefix(_PREFIX) in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _GoneModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


def keep_old_addresses() -> None:
    """Let the modules in ``MOVED`` be imported."""
    sys.meta_path.append(_GoneModules())
