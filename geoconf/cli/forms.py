"""The QGIS forms, made from the options' declarations. They are written into the plugin when its zip is built."""

import re
from dataclasses import replace

from geoconf.cli.flags import command_options
from geoconf.inputs.declarations import Option
from geoconf.qgis.form import TABLES, Entry
from geoconf.study.kinds import KINDS
from geoconf.study.sections import SECTIONS

_SHORT = ("outcome", "exposure", "covariates", "population", "expected")
#: The columns that may be chosen in the first table. Further tables offer those of the short form.
_IN_TABLES = (*_SHORT, "time", "strata", "se", "trials", "exposure_se", "effect_by")
_OF_AN_EFFECT = (
    "exposure", "method", "smooth_over", "within", "shape", "spillover", "effect_by", "per", "what_if", "candidates",
)  # fmt: skip
#: Saved models hold a choice by its place, so these stay first, in this order.
_METHODS = ("multiscale", "semiparametric", "parsimonious", "bivariate", "standard", "nonspatial")
_BY_NAME = "For columns that a table gets from its shape: one on each line, such as exposure=COPD or outcome=cases."


def _entry(name: str, option: Option) -> Entry:
    kind, choices = "field" if name == "exposure" else KINDS[option.kind].widget, tuple(option.choices())
    choices = tuple(dict.fromkeys(_METHODS + choices)) if name in ("method", "methods") else choices
    words = (
        re.split("[;:]", option.help)[0] if name in ("exposure", "covariates") else option.help
    )  # The rest is for flags.
    return Entry(name, option.label, kind, f"{words[0].upper()}{words[1:]}.", name not in _SHORT, choices)


def _table_entries(number: int, entries: dict[str, Entry]) -> list[Entry]:
    table, tag = ("the table", "") if number == 1 else (f"table {number}", f", for table {number}")
    found = [
        Entry(
            "table",
            f"Table {number} to join" if tag else "Table to join",
            "table",
            "A table with more fields for the same regions.",
        ),
        Entry("on", f"Key in the layer{tag}", "fields", "The field, or fields, that identify a region."),
        Entry("on", f"Key in {table}", "fields", "The field, or fields, with the same codes.", of_table=True),
    ]
    for name in (each for each in SECTIONS["table"] if each in entries and each != "time"):
        found.append(replace(entries[name], label=entries[name].label + tag, of_table=entries[name].kind == "fields"))
    for name in (each for each in ((*_SHORT, "time") if tag else _IN_TABLES) if each in entries):
        found.append(
            Entry(
                name,
                f"{entries[name].label}, in {table}",
                entries[name].kind,
                f"Choose it here instead, if it is in {table}.",
                of_table=True,
            )
        )
    return [replace(each, table=number) for each in found]


def _form(command: str, effect: bool = True) -> list[Entry]:
    entries = {
        name: _entry(name, each)
        for name, each in command_options(command).items()
        if each.label and (effect or not (name in _OF_AN_EFFECT or name.startswith("exposure")))
    }
    short = [entries[name] for name in _SHORT if name in entries]
    rest = [
        each
        for name, each in entries.items()
        if name not in _SHORT and (name == "time" or name not in SECTIONS["table"])
    ]
    first, *others = (_table_entries(number, entries) for number in range(1, TABLES + 1))
    by_name = Entry("by_name", "Columns by name", "lines", _BY_NAME)
    return [*short, *first, by_name, *rest, *(each for table in others for each in table)]


def forms() -> dict[str, list[Entry]]:
    """By algorithm."""
    return {"inspect": _form("inspect"), "fit": _form("fit"), "risk": _form("fit", False), "compare": _form("compare")}
