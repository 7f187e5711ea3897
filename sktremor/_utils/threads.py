"""Threads for work that releases the GIL."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from joblib import cpu_count

_THREAD_NAME = "sktremor"
# One thread makes a stream's items. It cannot keep more than these busy, and each holds memory.
_MOST_FED_BY_ONE = 3
_READ_AHEAD = 4

Item = TypeVar("Item")
Result = TypeVar("Result")


def is_main_thread() -> bool:
    """Tell whether this is the one thread that may change the process's warning filters."""
    return threading.current_thread() is threading.main_thread()


def count_threads(n_jobs: int | None) -> int:
    """Resolve ``n_jobs`` as scikit-learn does: None is one, and -1 is every core that is ours."""
    # Work that is already on one of our threads has its share.
    if n_jobs is None or threading.current_thread().name.startswith(_THREAD_NAME):
        return 1
    if n_jobs == 0:
        raise ValueError("n_jobs cannot be 0. Use None for one thread, or -1 for every core.")
    if n_jobs > 0:
        return n_jobs
    # joblib and Dask tell each worker its share of the cores through this variable.
    share = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, (int(share) if share.isdecimal() else cpu_count()) + 1 + n_jobs)


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> list[Result]:
    """Apply ``function`` to each item, in order, on ``n_jobs`` threads."""
    n_threads = min(count_threads(n_jobs), len(items))
    if n_threads <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(n_threads, _THREAD_NAME) as pool:
        return list(pool.map(function, items))


def thread_stream(
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Do as ``thread_map``, but take an item only when a thread is nearly free for it."""
    n_threads = min(count_threads(n_jobs), _MOST_FED_BY_ONE)
    if n_threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(n_threads, _THREAD_NAME) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > n_threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def read_ahead(items: Iterable[Item], n_jobs: int | None) -> Iterator[Item]:
    """Yield items that are not None; with threads to spare, one makes the next few meanwhile."""
    if count_threads(n_jobs) == 1:
        yield from items
        return
    take = partial(next, iter(items), None)
    with ThreadPoolExecutor(1, _THREAD_NAME) as pool:
        coming = deque(pool.submit(take) for _ in range(_READ_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(take))
            yield item
