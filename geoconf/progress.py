"""The progress bar."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from geoconf._types import Progress

if TYPE_CHECKING:
    from tqdm import tqdm

_CHOSEN: ContextVar[Progress] = ContextVar("progress", default="auto")
_DELAY_SECONDS = 2


@contextmanager
def showing(progress: Progress) -> Iterator[None]:
    """Make the bars of steps that take no options follow ``progress``, within a ``with`` block."""
    token = _CHOSEN.set(progress)
    try:
        yield
    finally:
        _CHOSEN.reset(token)


def progress_bar(
    progress: Progress | None = None, *, unit: str, desc: str | None = None, total: int | None = None
) -> tqdm:
    """Return a progress bar. With ``"auto"``, it appears after two seconds, in a terminal or a notebook."""
    import tqdm as library

    if progress is None:
        progress = _CHOSEN.get()
    if progress != "auto":
        return library.tqdm(disable=not progress, leave=False, unit=unit, desc=desc, total=total)
    in_notebook = "JPY_PARENT_PID" in os.environ
    disable = False if in_notebook else None  # With None, tqdm asks whether it writes to a terminal.
    return library.tqdm(disable=disable, delay=_DELAY_SECONDS, leave=False, unit=unit, desc=desc, total=total)
