"""Keeping fits apart: each runs copies of skorch's callbacks, and a clone has its own files."""

import itertools
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from functools import cache
from pathlib import Path
from typing import Any

from skorch.callbacks import Callback, Checkpoint, LoadInitState, TrainEndCheckpoint


def copy_callbacks(callbacks: Iterable[Any]) -> list[Any]:
    """Return copies, on which skorch may set the state of one fit.

    The copies are shallow, so that they still write to the user's logger, list or open file.
    A callback that refers to another refers to its copy. An entry may be (name, callback).
    """
    copies: dict[int, Callback] = {}

    def copy_of(entry: Any) -> Any:
        if not isinstance(entry, Callback):
            return entry
        if id(entry) not in copies:
            copies[id(entry)] = duplicate = copy(entry)
            vars(duplicate).update({name: copy_of(part) for name, part in vars(duplicate).items()})
        return copies[id(entry)]

    return [
        tuple(map(copy_of, entry)) if isinstance(entry, tuple | list) else copy_of(entry)
        for entry in callbacks
    ]


def separate_checkpoints(callbacks: list[Any]) -> None:
    """Make the checkpoints write to a new subfolder, so that no fold loads another's weights.

    ``LoadInitState`` still reads the folder that the user named, to which no clone writes.
    """
    unnamed = [entry[1] if isinstance(entry, tuple) else entry for entry in callbacks]
    savers = [entry for entry in unnamed if isinstance(entry, Checkpoint | TrainEndCheckpoint)]
    written = {path for saver in savers for _, path in _files(saver)}
    for loader in (entry for entry in unnamed if isinstance(entry, LoadInitState)):
        loader.checkpoint = copy(loader.checkpoint).initialize()
        for _, path in _files(loader.checkpoint):
            if path in written and path.exists():
                warnings.warn(
                    f"Every fold resumes from the checkpoint in {path.parent}. If that was trained "
                    "on the same people, the scores are too high: remove LoadInitState.",
                    stacklevel=7,
                )
                break
    subfolder_of = cache(_new_subfolder)
    for saver in savers:
        for name, path in list(_files(saver)):
            setattr(saver, name, str(subfolder_of(path.parent) / path.name))
        saver.dirname = saver.fn_prefix = ""


def _files(checkpoint: Any) -> Iterator[tuple[str, Path]]:
    """Yield each parameter that names a file, such as ``f_params``, and the file's path."""
    for name, file in vars(checkpoint).items():
        if name.startswith("f_") and isinstance(file, str):
            yield name, Path(checkpoint.dirname, checkpoint.fn_prefix + file)
        elif name.startswith("f_") and isinstance(file, os.PathLike):
            yield name, Path(file)


def _new_subfolder(parent: Path) -> Path:
    """Create the first of fit_1, fit_2, ... that is free. Only one process can create each."""
    parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        with suppress(FileExistsError):
            (folder := parent / f"fit_{number}").mkdir()
            break
    return folder
