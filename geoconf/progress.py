"""The progress bar."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_CHOSEN: ContextVar[bool | str] = ContextVar("progress", default="auto")


@contextmanager
def showing(progress: bool | str) -> Iterator[None]:
    """Within this, the bars of steps that take no options follow ``progress``."""
    token = _CHOSEN.set(progress)
    try:
        yield
    finally:
        _CHOSEN.reset(token)


def progress_bar(progress: bool | str | None = None, **options: Any) -> Any:
    """With ``"auto"``, the bar appears after two seconds, in a terminal or a notebook."""
    from tqdm import tqdm

    progress = _CHOSEN.get() if progress is None else progress
    automatic = progress == "auto"
    in_notebook = "JPY_PARENT_PID" in os.environ
    disable = (False if in_notebook else None) if automatic else not progress
    return tqdm(disable=disable, delay=2 if automatic else 0, leave=False, **options)
