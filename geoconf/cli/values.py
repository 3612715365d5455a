"""From what was typed to the arguments of `read` and `fit`."""

import argparse
import csv
import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from geoconf.doors import argument
from geoconf.errors import InputError, suggestion
from geoconf.files.names import folded
from geoconf.inputs.options import Options
from geoconf.models.priors import Priors
from geoconf.results.scenarios import chosen_change


def split_names(text: str, known: Iterable[Any] = ()) -> list[str]:
    """At commas, but for those inside a known name."""
    pieces, names, found = text.split(","), set(map(folded, known)), []
    while pieces:
        count = next((n for n in range(len(pieces), 1, -1) if folded(",".join(pieces[:n])) in names), 1)
        found.append(",".join(pieces[:count]).strip())
        del pieces[:count]
    return list(filter(None, found))


def pairs(name: str, texts: Sequence[str] | None, example: str) -> list[tuple[str, str]]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{argument(name, text)} needs an equals sign, as in {example}.")
    return [(key.strip(), value.strip()) for key, _, value in (text.partition("=") for text in texts or ())]


def _listed(text: str) -> list[str]:
    """A value that holds a comma goes in double quotes."""
    return [each.strip() for each in next(csv.reader([text], skipinitialspace=True))] or [""]


def keys(text: str | None) -> Any:
    return text and tuple([part.strip() for part in side.split("+")] for side in split_names(text))


def where(texts: Sequence[str] | None) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for column, values in pairs("where", texts, "year=2019"):
        found.setdefault(column, []).extend(_listed(values))
    return found


def missing_values(texts: Sequence[str] | None) -> dict[str | None, list[str]]:
    """Under None are those of all columns."""
    found: dict[str | None, list[str]] = {}
    for text in texts or ():
        named = re.fullmatch(r"([^=]*[^=<>])=(.*)", text)
        found.setdefault(named and named[1].strip(), []).extend(_listed(named[2] if named else text))
    return found


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"In {argument(name)}, {text!r} is not a number.") from None


def scenarios(texts: Sequence[str] | None, exposures: Sequence[str]) -> list[tuple[str, dict[str, float]]]:
    found = []
    for text in texts or ():
        if not (parts := re.fullmatch(r"(?:(.*\S)\s+)?(cap|shift|scale|to)\s*=\s*(\S+)", text.strip())):
            raise InputError(
                f'{argument("what_if", text)} must name an exposure, and cap, shift, scale or to: "pm25 cap=8".'
            )
        name, change = (
            parts[1] or (exposures[0] if len(exposures) == 1 else ""),
            {parts[2]: _number("what_if", parts[3])},
        )
        if folded(name) not in map(folded, exposures):
            raise InputError(
                f"{argument('what_if')} names {name!r}, which is no exposure. {suggestion(name, exposures)}"
            )
        chosen_change(change)
        found.append((name, change))
    return found


def _columns(text: str, frame: Any) -> list[str] | str:
    """A list, unless it names something that is no column and has the signs of a formula."""
    names, known = split_names(text, frame.columns), set(map(folded, frame.columns))
    return text if any(folded(name) not in known and set(name) & set("+*:(~`") for name in names) else names


def source(text: Any) -> Any:
    from geoconf import datasets

    return datasets.path(text[7:]) if str(text).startswith("sample:") else text


def fit_arguments(given: argparse.Namespace, frame: Any) -> dict[str, Any]:
    found = {each.name: value for each in fields(Options) if (value := getattr(given, each.name, None)) is not None}
    converters: dict[str, Callable[[Any], Any]] = {
        "exposure": partial(split_names, known=frame.columns),
        "se": partial(split_names, known=frame.columns),
        "covariates": partial(_columns, frame=frame),
        "labels": lambda texts: dict(pairs("labels", texts, "pm25=PM2.5")),
        "per": lambda texts: {key: _number("per", value) for key, value in pairs("per", texts, "pm25=5")},
        "exposure_weights": source,
    }
    converters |= dict.fromkeys(
        ("add_links", "remove_links"), lambda texts: [tuple(split_names(each)) for each in texts]
    )
    found |= {name: convert(found[name]) for name, convert in converters.items() if name in found}
    if files := [source(each) for each in found.get("exposure_grid", ())]:
        if len(files) not in (1, len(found["exposure"])):
            raise InputError(f"{argument('exposure_grid')} takes one file for each exposure.")
        found["exposure_grid"] = dict(zip(found["exposure"], files)) if files[1:] else files[0]
    if "priors" in found:
        try:
            found["priors"] = Priors(**json.loads(given.priors))
        except (json.JSONDecodeError, TypeError) as error:
            raise InputError(f"--priors must be a JSON object of the arguments of geoconf.Priors: {error}") from None
    return found
