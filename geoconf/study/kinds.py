"""Each kind of option: how it is typed after a flag, written in a study file, and asked for in QGIS."""

import csv
import json
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple, TypeAlias

from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.files.names import folded

Test: TypeAlias = Callable[[object], bool]


def split_names(text: str, known: Iterable[Hashable] = ()) -> list[str]:
    """Return the names in some text, split at commas but for those inside a known name."""
    pieces = text.split(",")
    names = set(map(folded, known))
    split = []
    while pieces:
        count = next((n for n in range(len(pieces), 1, -1) if folded(",".join(pieces[:n])) in names), 1)
        split.append(",".join(pieces[:count]).strip())
        del pieces[:count]
    return list(filter(None, split))


def _once(name: str, values: Sequence[Any]) -> Any:
    """Return the one value of a flag, and refuse two that differ."""
    if any(value != values[0] for value in values):
        raise InputError(f"{argument(name)} was given more than once, and takes one value. Keep one.")
    return values[0]


def _all(name: str, texts: Sequence[str]) -> list[str]:
    return list(texts)


def _names(name: str, texts: Sequence[str]) -> list[str]:
    return split_names(",".join(texts))


def _pairs(name: str, texts: Sequence[str], example: str) -> list[tuple[str, str]]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{argument(name, text)} needs an equals sign, as in {example}.")
    return [(key.strip(), value.strip()) for key, _, value in (text.partition("=") for text in texts)]


def _by_key(name: str, texts: Sequence[str], example: str) -> dict[str, str]:
    pairs = _pairs(name, texts, example)
    for key, value in pairs:
        if dict(pairs)[key] != value:
            raise InputError(f"{argument(name)} gives {key!r} two values. Keep one.")
    return dict(pairs)


def _listed(text: str) -> list[str]:
    """Return the values in some text. One that holds a comma goes in double quotes."""
    return [value.strip() for value in next(csv.reader([text], skipinitialspace=True))] or [""]


def _number(name: str, text: str, form: type[float] = float) -> float:
    try:
        return form(text)
    except ValueError:
        wanted = "whole number" if form is int else "number"
        raise InputError(f"In {argument(name)}, {text!r} is not a {wanted}.") from None


def _keys(name: str, texts: Sequence[str]) -> list[str | list[str]]:
    """Return the key of a join from ``GEOID,state+county``."""
    sides = [[part.strip() for part in side.split("+")] for side in split_names(_once(name, texts))]
    return [side if side[1:] else side[0] for side in sides]


def _conditions(name: str, texts: Sequence[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for text in texts:
        compared = re.fullmatch(r"([^=]+?)(>=|<=|!=)(.+)", text) or re.fullmatch(r"([^=]+)([<>])([^=]+)", text)
        if compared:
            conditions.setdefault(compared[1].strip(), []).append(f"{compared[2]} {compared[3].strip()}")
            continue
        ((column, values),) = _pairs(name, [text], "year=2019 or population>=10000")
        conditions.setdefault(column, []).extend(_listed(values))
    return conditions


def _decisions(name: str, texts: Sequence[str]) -> dict[str, str | list[str]]:
    decisions: dict[str, list[str]] = {}
    for decision, values in _pairs(name, texts, "header=3"):
        decisions.setdefault(decision, []).extend(_listed(values))
    return {decision: values if values[1:] else values[0] for decision, values in decisions.items()}


def _codes(name: str, texts: Sequence[str]) -> list[str] | dict[str, list[str]]:
    """Return the codes that mean missing: a list for all columns, or lists by column."""
    codes: dict[str, list[str]] = {}
    for text in texts:
        named = re.fullmatch(r"([^=]*[^=<>])=(.*)", text)
        codes.setdefault(named[1].strip() if named else ALL_COLUMNS, []).extend(_listed(named[2] if named else text))
    return codes if codes.keys() - {ALL_COLUMNS} else codes[ALL_COLUMNS]


def scenario(text: str) -> dict[str, str | float]:
    """Return the arguments of `Fit.what_if`, from ``pm25 cap=8``."""
    parts = re.fullmatch(r"(?:(.*\S)\s+)?(cap|floor|shift|scale|to)\s*=\s*(\S+)", text.strip())
    if not parts:
        raise InputError(
            f'{argument("what_if", text)} must name an exposure, and cap, floor, shift, scale or to: "pm25 cap=8".'
        )
    return ({"exposure": parts[1]} if parts[1] else {}) | {parts[2]: _number("what_if", parts[3])}


def _json(name: str, texts: Sequence[str]) -> object:
    try:
        return json.loads(_once(name, texts))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{argument(name)} must be a JSON object of the arguments of geoconf.Priors: {error}"
        ) from None


def basis_size(text: str) -> int | str:
    """Return the value of ``--n-basis``."""
    return text if text == "dic" else int(text)


def number_or_word(text: str) -> float | str:
    """Return the value of ``--centre``."""
    try:
        return float(text)
    except ValueError:
        return text


def tolerance(text: str) -> bool | float:
    """Return the value of ``--snap``."""
    words = {"auto": True, "on": True, "true": True, "off": False, "false": False}
    return words[text.lower()] if text.lower() in words else float(text)


def _is(*types: type) -> Test:
    return lambda value: type(value) in types or (date in types and isinstance(value, date))


def _list(test: Test) -> Test:
    return lambda value: isinstance(value, list) and bool(value) and all(map(test, value))


def _some(test: Test) -> Test:
    """Return a test that takes one value, or a list of them."""
    return _either(test, _list(test))


def _table(test: Test) -> Test:
    return lambda value: isinstance(value, dict) and all(map(test, value.values()))


def _either(*tests: Test) -> Test:
    return lambda value: any(test(value) for test in tests)


class Kind(NamedTuple):
    """How one kind of option is typed, written and shown."""

    metavar: str
    #: Whether a study file's value is of this kind, and the words for one that is.
    fits: Test
    wanted: str
    #: As in `qgis.widgets`.
    widget: str = "text"
    #: From an option's name and all that was typed for it, each after ``type``, to its value.
    gather: Callable[[str, Sequence[Any]], Any] = _once
    type: Callable[[str], Any] = str
    #: Whether one flag takes several words.
    several: bool = False
    #: Whether a value names a file: "always", or "maybe" where it may be a word instead.
    file: str = ""


#: Among codes by column, the key of those that hold for all.
ALL_COLUMNS = "*"
_TEXT = _is(str)
_NUMBER = _is(int, float)
_CELL = _is(str, int, float, bool, date)
_NAMES = _some(_TEXT)
_IN_QUOTES = "text in quotes"
_SOME_NAMES = 'a name in quotes, or a list such as ["a", "b"]'

KINDS = {
    "text": Kind("TEXT", _TEXT, _IN_QUOTES),
    "label": Kind("TEXT", _is(str, int), _IN_QUOTES),
    "column": Kind("COLUMN", _TEXT, "a column's name in quotes", "field"),
    "time": Kind("COLUMN[+COLUMN]", _NAMES, 'a column\'s name in quotes, or a list such as ["year", "week"]', "field"),
    "columns": Kind("A[,B]", _NAMES, _SOME_NAMES, "fields", _all),
    "names": Kind("A[,B]", _NAMES, _SOME_NAMES, "text", _names),
    "formula": Kind(
        "A,B|FORMULA",
        _either(_NAMES, lambda value: value == []),
        "a list of names, or a formula in quotes",
        "fields",
        _all,
    ),
    "errors": Kind(
        "[EXPOSURE=]SE|LOW,HIGH",
        _either(_NAMES, _table(_NAMES)),
        f"{_SOME_NAMES}, or a table of these by exposure",
        "fields",
        lambda name, texts: _by_key(name, texts, "pm25=pm25_se") if "=" in texts[0] else list(texts),
    ),
    "controls": Kind(
        "A[=DENOMINATOR][,B]",
        _either(_NAMES, _table(_TEXT)),
        f'{_SOME_NAMES}, or a table of their denominators, with "" for the fit\'s own',
        "fields",
        _all,
    ),
    "keys": Kind(
        "KEY[,KEY]", _some(_NAMES), 'a column, or the layer\'s and the table\'s: ["GEOID", "fips"]', "fields", _keys
    ),
    "choice": Kind("", _TEXT, _IN_QUOTES, "choice"),
    "choices": Kind("A,B", _NAMES, _SOME_NAMES, "choices", _names),
    "switch": Kind("", _either(_is(bool), lambda value: value == "auto"), "true or false", "switch"),
    "switch or word": Kind("", _is(bool, str), "true or false, or a word in quotes", "switch"),
    "integer": Kind("N", _is(int), "a whole number", "number", type=int),
    "integers": Kind(
        "N[,N]",
        _some(_is(int)),
        "a list of whole numbers",
        gather=lambda name, texts: [_number(name, each, int) for each in _names(name, texts)],
    ),
    "number": Kind("DISTANCE", _NUMBER, "a number", type=float),
    "distance": Kind("DISTANCE", _is(str, int, float), 'a number, or text such as "50 km"'),
    "distances": Kind(
        "DISTANCE[,DISTANCE]", _some(_is(str, int, float)), 'a list such as ["2 km", "5 km"]', gather=_names
    ),
    "areas": Kind(
        "COLUMN|FILE",
        _either(_TEXT, _table(_some(_is(str, int)))),
        'a column or a file in quotes, or a table such as {North = ["37005", "37009"]}',
        "field",
        file="maybe",
    ),
    "sites": Kind(
        "FILE|X,Y", _either(_TEXT, _list(_NUMBER)), "a file's path in quotes, or a list [x, y]", "layer", file="maybe"
    ),
    "one period": Kind("PERIOD", _is(str, int, date), "a period, such as 2019"),
    "basis": Kind("N|dic", _is(int, str), 'a whole number, or "dic"', type=basis_size),
    "centre": Kind("N|median|minimum", _is(int, float, str), 'a number, "median" or "minimum"', type=number_or_word),
    "snap": Kind("auto|off|DISTANCE", _is(bool, int, float), "true, false or a distance", type=tolerance),
    "period": Kind(
        "PERIOD[,LAST]",
        _some(_is(str, int, date)),
        "a period, or a list of the first and the last",
        gather=lambda name, texts: split_names(_once(name, texts)),
    ),
    "path": Kind("FILE", _TEXT, "a file's path in quotes", "table", file="always"),
    "file": Kind("FILE", _TEXT, _IN_QUOTES, file="maybe"),
    "raster": Kind("FILE|COLUMN", _TEXT, _IN_QUOTES, "raster", file="maybe"),
    "sources": Kind(
        "FILE[:PART]",
        _either(_NAMES, _table(_TEXT)),
        "a file's path in quotes, or one for each exposure",
        "raster",
        _all,
        several=True,
        file="always",
    ),
    "links": Kind(
        "A,B",
        _list(_list(_CELL)),
        'a list of pairs, such as [["a", "b"]]',
        "lines",
        lambda _, texts: list(map(split_names, texts)),
        several=True,
    ),
    "conditions": Kind("COLUMN=A[,B]", _table(_some(_CELL)), "a table such as {year = 2019}", "lines", _conditions),
    "decisions": Kind(
        "NAME=VALUE",
        _table(_some(_is(str, int))),
        'a table such as {header = 3, weeks = "mmwr"}',
        "lines",
        _decisions,
    ),
    "codes": Kind(
        "[COLUMN=]A[,B]",
        _either(_some(_CELL), _table(_some(_CELL))),
        "a list, or a table of lists by column",
        "lines",
        _codes,
    ),
    "words": Kind(
        "COLUMN=WORDS",
        _table(_TEXT),
        'a table such as {pm25 = "PM2.5"}',
        "lines",
        lambda name, texts: _by_key(name, texts, "pm25=PM2.5"),
        several=True,
    ),
    "amounts": Kind(
        "EXPOSURE=N",
        _table(_NUMBER),
        "a table such as {pm25 = 5}",
        several=True,
        gather=lambda name, texts: {key: _number(name, each) for key, each in _by_key(name, texts, "pm25=5").items()},
    ),
    "priors": Kind("JSON", _table(_NUMBER), "a table such as {curve_sd_rate = 5}", gather=_json),
    "scenarios": Kind(
        "'EXPOSURE cap=N'",
        _some(_either(_TEXT, _table(_is(str, int, float)))),
        'a list such as [{exposure = "pm25", cap = 8}]',
        "lines",
        lambda _, texts: list(map(scenario, texts)),
    ),
}
