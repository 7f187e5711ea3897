"""Addresses that earlier releases wrote into saved files, and where each leads now.

A pickle names each class by its module. When that module is gone, the import that pickle makes
is answered from these tables.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module that is gone, and the modules that have its contents.
MOVED = {
    "_utils.inner_splits": ["_utils.splits"],
    "assessment._assessor": ["assessment"],
    "core._block_source": ["_samples.blocks"],
    "core._blocks": ["_samples.blocks"],
    "core.inputs._arrays": ["core._signal_arrays"],
    "core.inputs._indexed_rows": ["core._windows_list"],
    "evaluation._clinical": ["evaluation"],
    "evaluation._importance": ["evaluation"],
    "evaluation._inner_splits": ["_utils.splits"],
    "evaluation._metrics": ["evaluation.metrics._definitions"],
    "evaluation._scorers": ["evaluation.metrics._scorers"],
    "evaluation._scoring": ["evaluation.metrics._scorers"],
    "evaluation._search_base": ["evaluation._searches"],
    "evaluation._sites": ["evaluation"],
    "evaluation._statistics": ["evaluation"],
    "evaluation.folds._coded_labels": ["_utils.coded_labels"],
    "evaluation.folds._splits_inside_models": ["_utils.splits"],
    "evaluation.metrics._agreement": ["evaluation.metrics._definitions"],
    "evaluation.metrics._classification": ["evaluation.metrics._definitions"],
    "evaluation.metrics._lookup": ["evaluation.metrics._scorers"],
    "evaluation.metrics._roc": ["evaluation.metrics._definitions"],
    "evaluation.metrics._sklearn_scorers": ["evaluation.metrics._scorers"],
    "evaluation.predictions._outcomes": ["evaluation._outcomes"],
    "evaluation.results._evaluation": ["evaluation._results"],
    "models._networks._modules": [
        "models._networks._cnn",
        "models._networks._lstm",
        "models._networks._lstm_fcn",
    ],
    "models._networks._spectral_cnn": ["models"],
    "models._spectral_detector": ["assessment"],
}
# A class's old address and its new one, where its name or its package changed.
RENAMED = {
    "_utils.inner_splits.GroupedSplits": "_utils.splits.SubjectSplitter",
    "_utils.inner_splits._KnownRows": "_utils.retired.Unused",
    "_utils.inner_splits._RowSet": "_utils.retired.Unused",
    "core._windows.Column": "core._windows_list.Column",
    "core._windows.IndexedList": "core._windows_list.IndexedList",
    "core._windows.WindowsList": "core._windows_list.WindowsList",
    "evaluation.folds._coded_labels._ScorerOfLabels": "_utils.retired.ScorerOfLabels",
    "models.SpectralTremorDetector": "assessment.SpectralTremorDetector",
}
_PREFIX = "sktremor."


def find_moved(module: str, name: str) -> Any:
    """Return what ``module.name`` has become, or None if it did not move."""
    old = module.removeprefix(_PREFIX)
    homes = MOVED.get(old, [])
    if address := RENAMED.get(f"{old}.{name}"):
        home, _, name = address.rpartition(".")
        homes = [home]
    for home in homes:
        if not name.startswith("__") and hasattr(new := import_module(_PREFIX + home), name):
            return getattr(new, name)
    return None


class _GoneModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if (member := find_moved(self.__name__, name)) is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return member


class _GoneModuleFinder:
    """The last finder that an import asks, so it never hides a module that exists."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        old = name.removeprefix(_PREFIX)
        is_package = any(address.startswith(f"{old}.") for address in (*MOVED, *RENAMED))
        if is_package or old in MOVED:
            return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _GoneModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


def keep_old_addresses() -> None:
    """Let the modules that are gone be imported."""
    sys.meta_path.append(_GoneModuleFinder())
