"""Threads, the progress bar and interruption."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from threadpoolctl import ThreadpoolController

from geoconf._types import Progress
from geoconf.cores import core_count
from geoconf.progress import progress_bar, showing

if TYPE_CHECKING:
    from tqdm import tqdm

_In = TypeVar("_In")
_Out = TypeVar("_Out")


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Its own BLAS must be loaded to be found.

    return ThreadpoolController()


class _OneBlasThread:
    """The products here are small, so BLAS threads only get in each other's way and change the rounding.

    The limit is global, so overlapping fits share it, and the last one to end lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def _in_order(futures: deque[Future[_Out]]) -> Iterator[_Out]:
    """Yield the results in order. It waits in short spells, as Ctrl-C does not always end a wait with no limit."""
    try:
        while futures:
            while not futures[0].done():
                wait([futures[0]], timeout=0.1)
            yield futures.popleft().result()
    finally:
        for future in futures:
            future.cancel()


class Work:
    """Runs independent steps, on threads where they pay. No result depends on how many there are."""

    def __init__(self, pool: ThreadPoolExecutor | None = None, bar: tqdm | None = None) -> None:
        self._pool = pool
        self._bar = bar
        self.stopped = threading.Event()

    def map(self, function: Callable[[_In], _Out], items: Iterable[_In]) -> Iterator[_Out]:
        """Return a function's result for each item, in order."""
        if self._pool is None:
            return map(function, items)
        return _in_order(deque(self._pool.submit(function, item) for item in items))

    def stage(self, name: str, total: int | None = None) -> None:
        """Name the next steps on the progress bar, with their number if it is known."""
        if self._bar is not None:
            self._bar.set_description_str(name, refresh=False)
            self._bar.total = None if total is None else self._bar.n + total

    def step(self) -> None:
        """Count one step, or stop if the fit has been interrupted."""
        if self.stopped.is_set():
            raise KeyboardInterrupt
        if self._bar is not None:
            self._bar.update()


@contextmanager
def working(progress: Progress, threaded: bool) -> Iterator[Work]:
    """Provide the threads and the progress bar of one fit, within a ``with`` block."""
    cores = core_count()
    pool = ThreadPoolExecutor(min(cores, 4)) if threaded and cores > 1 else None
    with one_blas_thread, showing(progress), progress_bar(unit=" steps") as bar:
        work = Work(pool, bar)
        try:
            yield work
        finally:
            work.stopped.set()
            if pool:
                pool.shutdown(wait=False, cancel_futures=True)
