"""The QGIS forms, made from the options' declarations. They are written into the plugin when its zip is built."""

import re
from dataclasses import replace

from geoconf.cli.flags import command_options
from geoconf.inputs.declarations import RISK, Option
from geoconf.qgis.form import TABLES, Entry
from geoconf.study.kinds import KINDS
from geoconf.study.sections import SECTIONS
from geoconf.workflow.options import TIME_STRATA

_SHORT = ("outcome", "exposure", "covariates", "population", "expected")
#: The columns that may be chosen in the first table. Further tables offer those of the short form.
_IN_TABLES = (
    *_SHORT, "time", "strata", "se", "trials", "exposure_se", "effect_by", "negative_controls", "areas", "inequality",
)  # fmt: skip
#: Saved models hold a choice by its place, so these stay first, in this order.
_METHODS = ("multiscale", "semiparametric", "parsimonious", "bivariate", "standard", "nonspatial")
_DEFAULT_METHOD = "adaptive"
_BY_NAME = (
    "For columns that exist only after a table is reshaped or counted. Give one on each line, such as exposure=COPD "
    "or outcome=cases."
)
_BY_NAME += " A control gets its own denominator by negative_controls=births=women."

_POLYGONS = "Total the cases in each of these polygons. A region belongs to the polygon that holds its centre."
_STRATUM = "The span within which a place is compared with itself. month+weekday is the case-crossover design."


def _entry(name: str, option: Option) -> Entry:
    """Return an option's entry in a form."""
    kind = "field" if name == "exposure" else KINDS[option.kind].widget
    choices = tuple(option.choices())
    if name in ("method", "methods"):
        choices = tuple(dict.fromkeys(_METHODS + choices))
    words = option.help
    if name in ("exposure", "covariates", "areas", "rings"):
        words = re.split("[;:]", words)[0]  # The rest is for flags.
    default = None if name in SECTIONS["table"] else 0
    if name == "method":
        default = choices.index(_DEFAULT_METHOD)
    return Entry(name, option.label, kind, f"{words[0].upper()}{words[1:]}.", name not in _SHORT, choices, default)


def _table_entries(number: int, entries: dict[str, Entry]) -> list[Entry]:
    """Return the entries for one table: its file, its keys, its own options, and the columns that it may hold."""
    table = "the table" if number == 1 else f"table {number}"
    tag = "" if number == 1 else f", for table {number}"
    own = [
        Entry(
            "table",
            f"Table {number} to join" if tag else "Table to join",
            "table",
            "A table with more fields for the same regions.",
        ),
        Entry("on", f"Key in the layer{tag}", "fields", "The field, or fields, that identify a region."),
        Entry("on", f"Key in {table}", "fields", "The field, or fields, with the same codes.", of_table=True),
    ]
    for name in SECTIONS["table"]:
        if name in entries and name != "time":
            own.append(replace(entries[name], label=entries[name].label + tag, of_table=entries[name].kind == "fields"))
    for name in (*_SHORT, "time") if tag else _IN_TABLES:
        if name in entries:
            own.append(
                Entry(
                    name,
                    f"{entries[name].label}, in {table}",
                    entries[name].kind,
                    f"Choose it here instead, if it is in {table}.",
                    of_table=True,
                )
            )
    return [replace(entry, table=number) for entry in own]


def _is_for_a_risk_map(name: str, option: Option) -> bool:
    """Return whether the form of a map of risk has an option. Its method is always the standard model."""
    return RISK in option.suits.analyses and name != "method"


def _form(command: str, effect: bool = True) -> list[Entry]:
    """Return a command's entries, with or without those of an effect."""
    entries = {
        name: _entry(name, entry)
        for name, entry in command_options(command).items()
        if entry.label and (effect or _is_for_a_risk_map(name, entry))
    }
    short = [entries[name] for name in _SHORT if name in entries]
    rest = [
        entry
        for name, entry in entries.items()
        if name not in _SHORT and (name == "time" or name not in SECTIONS["table"])
    ]
    if "lag" in entries:  # Saved models hold ``within`` as a switch, so its words have an entry of their own.
        rest.append(Entry("time_stratum", "Time stratum, for a series", "choice", _STRATUM, True, TIME_STRATA, None))
    if "areas" in entries:
        rest.insert(rest.index(entries["areas"]) + 1, Entry("areas_layer", "Areas, as polygons", "layer", _POLYGONS))
    first, *others = [_table_entries(number, entries) for number in range(1, TABLES + 1)]
    by_name = Entry("by_name", "Columns by name", "lines", _BY_NAME)
    return [*short, *first, by_name, *rest, *(entry for table in others for entry in table)]


def forms() -> dict[str, list[Entry]]:
    """Return the entries of each algorithm."""
    return {"inspect": _form("inspect"), "fit": _form("fit"), "risk": _form("fit", False), "compare": _form("compare")}
