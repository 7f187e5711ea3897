"""Keeping fits apart: each runs copies of skorch's callbacks, and a clone has its own files."""

import itertools
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from functools import cache
from pathlib import Path
from typing import TypeAlias

from skorch.callbacks import Callback, Checkpoint, LoadInitState, TrainEndCheckpoint

# skorch takes a callback alone, or with a name.
Entry: TypeAlias = Callback | tuple[str, Callback]


def without_names(callbacks: Iterable[Entry]) -> list[Callback]:
    """Return the callbacks themselves."""
    return [entry[1] if isinstance(entry, tuple) else entry for entry in callbacks]


def copy_callbacks(callbacks: Iterable[Entry]) -> list[Entry]:
    """Return copies, on which skorch may set the state of one fit.

    The copies are shallow, so that they still write to the user's logger, list or open file.
    A callback that refers to another refers to its copy. An entry may be (name, callback).
    """
    copies: dict[int, Callback] = {}

    def copy_of(part: object) -> object:
        if not isinstance(part, Callback):
            return part
        if id(part) not in copies:
            copies[id(part)] = duplicate = copy(part)
            vars(duplicate).update({name: copy_of(held) for name, held in vars(duplicate).items()})
        return copies[id(part)]

    copied: list[Entry] = []
    for entry in callbacks:
        if isinstance(entry, tuple | list):
            copied.append(tuple(map(copy_of, entry)))
        else:
            copied.append(copy_of(entry))
    return copied


def separate_checkpoints(callbacks: list[Entry]) -> None:
    """Make the checkpoints write to a new subfolder, so that no fold loads another's weights.

    ``LoadInitState`` still reads the folder that the user named, to which no clone writes.
    """
    unnamed = without_names(callbacks)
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


def _files(checkpoint: Checkpoint | TrainEndCheckpoint) -> Iterator[tuple[str, Path]]:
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
