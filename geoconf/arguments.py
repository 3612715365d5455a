"""How a message names an argument: as Python does, as a flag, or by the label of a form."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

#: None in Python. On the command line, the labels of the form that started it, if one did.
_LABELS: ContextVar[Mapping[str, str] | None] = ContextVar("labels", default=None)


@contextmanager
def command_line(labels: Mapping[str, str] | None = None) -> Iterator[None]:
    """Within this, messages speak in flags, or in ``labels`` by argument."""
    token = _LABELS.set(labels or {})
    try:
        yield
    finally:
        _LABELS.reset(token)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def flag_value(value: Any) -> str:
    """As it is typed after its flag."""
    if isinstance(value, Mapping):
        return " ".join(f"{key}={flag_value(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return ",".join("+".join(map(str, each)) if isinstance(each, list | tuple) else str(each) for each in value)
    return ("on" if value else "off") if isinstance(value, bool) else str(value)


def argument(name: str, value: Any = ...) -> str:
    """``censored_below=10``, ``--censored-below 10`` or ``“Suppressed below” set to 10``. The value is optional."""
    labels = _LABELS.get()
    if labels is None:
        return f"{name}=" + ("" if value is ... else repr(value))
    if name in labels:
        return f"“{labels[name]}”" + ("" if value is ... else f" set to {flag_value(value)}")
    if value is ... or (value is True and name != "snap"):
        return flag(name)
    if value is False and name != "snap":
        return flag(f"no_{name}")
    text = flag_value(value)
    return f"{flag(name)} " + (f'"{text}"' if set(text) & set(" ()*<>;|") else text)


def by_interface(python: str, elsewhere: str) -> str:
    """For a way out that only Python offers."""
    return python if _LABELS.get() is None else elsewhere
