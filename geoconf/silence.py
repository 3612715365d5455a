"""Hiding a library's warnings in one thread. `warnings.catch_warnings` swaps the filters of all threads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

_lock = threading.Lock()
_threads: list[int] = []


class _InSilentThread(type):
    def __subclasscheck__(cls, other: type) -> bool:
        return threading.get_ident() in _threads


class _Silenced(Warning, metaclass=_InSilentThread):
    """To a filter, every warning of a silent thread is of this category, and no other is."""


_FILTER = ("ignore", None, _Silenced, None, 0)


@contextmanager
def silence() -> Iterator[None]:
    """Hide all warnings of this thread, within a ``with`` block."""
    filters = cast(list[object], warnings.filters)
    with _lock:
        _threads.append(threading.get_ident())
        filters.insert(0, _FILTER)
    try:
        yield
    finally:
        with _lock, suppress(ValueError):
            _threads.remove(threading.get_ident())
            filters.remove(_FILTER)
