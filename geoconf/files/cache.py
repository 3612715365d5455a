"""Files that are parsed once, however many ways of reading them are tried."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar, cast

Parsed = TypeVar("Parsed")
_PARSED: ContextVar[dict[Hashable, object] | None] = ContextVar("parsed", default=None)


@contextmanager
def parsing_once() -> Iterator[None]:
    """Keep all that is parsed, within a ``with`` block."""
    kept = _PARSED.get()
    token = _PARSED.set({} if kept is None else kept)
    try:
        yield
    finally:
        _PARSED.reset(token)


def once(key: Hashable, parse: Callable[[], Parsed]) -> Parsed:
    """Return what ``parse`` gives, or what it gave for the same key. The caller must not alter it."""
    kept = _PARSED.get()
    if kept is None:
        return parse()
    if key not in kept:
        kept[key] = parse()
    return cast(Parsed, kept[key])
