"""How a message names an argument: as Python does, as a flag, or by the label of a form."""

import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

#: The signs that a condition on rows may have, beside the equals sign.
COMPARISONS = (">=", "<=", "!=", ">", "<")
#: None in Python. On the command line, the labels of the form that started it, if one did.
_LABELS: ContextVar[Mapping[str, str] | None] = ContextVar("labels", default=None)
#: While one of several tables is read: its file's name, and the arguments that describe a table.
_TABLE: ContextVar[tuple[str, Collection[str]]] = ContextVar("table", default=("", ()))


@contextmanager
def command_line(labels: Mapping[str, str] | None = None) -> Iterator[None]:
    """Make messages speak in flags, or in a form's ``labels`` by argument, within a ``with`` block."""
    token = _LABELS.set(labels or {})
    try:
        yield
    finally:
        _LABELS.reset(token)


@contextmanager
def about_table(file_name: str, own_arguments: Collection[str]) -> Iterator[None]:
    """Make messages say which table a flag must follow, within a ``with`` block. Typed last, it would go to another."""
    token = _TABLE.set((file_name, own_arguments))
    try:
        yield
    finally:
        _TABLE.reset(token)


def _place(names: Iterable[str]) -> str:
    """Return the words that say where some flags must be typed, if that matters."""
    file_name, own_arguments = _TABLE.get()
    is_typed = _LABELS.get() == {}
    return f" after {_as_typed('table', file_name)}" if is_typed and set(names) & set(own_arguments) else ""


def flag(name: str) -> str:
    """Return an argument's flag, such as ``--censored-below``."""
    return "--" + name.replace("_", "-")


def _keyed(key: object, text: str) -> str:
    """Return ``year=2019`` or, for a value that is a comparison, ``year>=2019``."""
    sign, _, limit = text.partition(" ")
    return f"{key}{sign}{limit}" if sign in COMPARISONS else f"{key}={text}"


def _are_comparisons(values: object) -> bool:
    return isinstance(values, list) and all(str(value).partition(" ")[0] in COMPARISONS for value in values)


def flag_value(value: object) -> str:
    """Return a value as it is typed after its flag."""
    if isinstance(value, Mapping):
        return " ".join(_keyed(key, flag_value(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return ",".join("+".join(map(str, item)) if isinstance(item, list | tuple) else str(item) for item in value)
    if isinstance(value, bool):
        return "on" if value else "off"
    return str(value)


def _as_typed(name: str, text: str) -> str:
    """Return a flag with its value, quoted so that a shell hands it over as it is."""
    if set(text) & set('"$`\\!'):
        text = shlex.quote(text)
    elif not text or set(text) & set(" ()*<>;|&'?[]{}#~"):
        text = f'"{text}"'
    starts_like_a_flag = text.lstrip("\"'").startswith("-")
    return f"{flag(name)}{'=' if starts_like_a_flag else ' '}{text}"


def _spelt(name: str, value: object) -> str:
    labels = _LABELS.get()
    if labels is None:
        return f"{name}=" if value is ... else f"{name}={value!r}"
    if name == "time" and isinstance(value, list | tuple):
        value = "+".join(map(str, value))
    if name in labels:
        return f"“{labels[name]}”" if value is ... else f"“{labels[name]}” set to {flag_value(value)}"
    if value is ...:
        return flag(name)
    if isinstance(value, bool) and name != "snap":
        return flag(name if value else f"no_{name}")
    if isinstance(value, Mapping):
        # Each comparison needs a flag of its own, as the values after one flag are alternatives.
        items = [(key, part) for key, item in value.items() for part in (item if _are_comparisons(item) else [item])]
        return " ".join(_as_typed(name, flag_value({key: item})) for key, item in items)
    return _as_typed(name, flag_value(value))


def argument(name: str, value: object = ...) -> str:
    """Return ``censored_below=10``, ``--censored-below 10`` or ``“Suppressed below” set to 10``, as the user would."""
    return _spelt(name, value) if value is ... else written_out({name: value})


def written_out(values: Mapping[str, object]) -> str:
    """Return several arguments with their values, as the user would write them."""
    return " and ".join(_spelt(name, value) for name, value in values.items()) + _place(values)


def by_interface(python: str, elsewhere: str) -> str:
    """Return one of two wordings, for a way out that only Python offers."""
    return python if _LABELS.get() is None else elsewhere
