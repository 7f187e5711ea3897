"""Running independent jobs on whichever of joblib's backends the caller has chosen."""

import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Literal, NamedTuple, TypeVar

from joblib import Parallel, delayed
from sklearn import config_context, get_config

from .threads import is_main_thread

Result = TypeVar("Result")


class _Caller(NamedTuple):
    """What a worker takes over from the caller.

    scikit-learn's own Parallel passes these on too, but sets the warning filters in threads.
    """

    config: dict[str, object]
    warning_filters: list[object]
    process: int


def run_jobs(
    jobs: Iterable[partial[Result]],
    n_jobs: int | None,
    progress: Callable[[Iterable[Result]], Iterable[Result]] = iter,
    prefer: Literal["threads"] | None = None,
) -> list[Result]:
    """Return the results in order. ``progress``, such as tqdm, is handed them as they come.

    Some backends use plain pickle, so a job must not be a closure.
    """
    try:
        parallel = Parallel(n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # a backend that returns everything at the end
        parallel = Parallel(n_jobs, prefer=prefer)
    caller = _Caller(get_config(), list(warnings.filters), os.getpid())
    # Dask looks among a call's arguments for data to send only once, so they are spelt out.
    calls = (delayed(_call_as)(caller, job.func, *job.args, **job.keywords) for job in jobs)
    # A job may change the filters for a moment, and threads can leave such a change behind.
    with _restoring_filters():
        return list(progress(parallel(calls)))


def _call_as(
    caller: _Caller, function: Callable[..., Result], /, *arguments: object, **keywords: object
) -> Result:
    """Call under the caller's scikit-learn settings and, in a worker process, warning filters."""
    with config_context(**caller.config):
        if os.getpid() == caller.process or not is_main_thread():
            return function(*arguments, **keywords)
        with warnings.catch_warnings():
            warnings.filters = caller.warning_filters  # type: ignore[assignment]
            return function(*arguments, **keywords)


def _restoring_filters() -> AbstractContextManager[object]:
    return warnings.catch_warnings() if is_main_thread() else nullcontext()
