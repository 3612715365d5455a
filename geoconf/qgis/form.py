"""The forms' entries, and the command's arguments that they give. Nothing here needs QGIS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

METHODS = ["multiscale", "semiparametric", "parsimonious", "bivariate", "standard", "nonspatial"]


class FormError(Exception):
    """A fault that the user can mend, in the words of the form."""


@dataclass(frozen=True)
class Entry:
    """``name`` is the argument's. `widgets.parameter` has the kinds."""

    name: str
    label: str
    kind: str
    help: str
    advanced: bool = True
    choices: tuple[str, ...] = ()
    #: Whether its fields are those of the table to join.
    of_table: bool = False

    @property
    def key(self) -> str:
        """The parameter's name in Processing."""
        return ("TABLE_" * self.of_table + self.name).upper()


def _in_table(entry: Entry) -> Entry:
    words = "Choose it here instead, if it is in the table to join."
    return Entry(entry.name, f"{entry.label}, in the table", entry.kind, words, of_table=True)


QUESTION = [
    Entry("outcome", "Outcome", "field", "The count, rate or measurement to explain, such as deaths.", False),
    Entry("exposure", "Exposure", "field", "What may affect it, such as air pollution.", False),
    Entry("covariates", "Covariates", "fields", "Other measured causes to allow for, such as poverty.", False),
    Entry("population", "Population", "field", "For counts: the people at risk. Give this or expected counts.", False),
    Entry("expected", "Expected counts", "field", "For counts: the cases expected from each region's ages.", False),
]
_TIME = Entry("time", "Years or other periods", "field", "Choose this where each region has a row for each period.")
_DETAIL = [
    _TIME,
    Entry(
        "strata",
        "Age and sex groups",
        "fields",
        "With a row for each group, expected counts are worked out from Population.",
    ),
    Entry(
        "se",
        "Standard error, or lower and upper limit",
        "fields",
        "For a rate: how precise it is. Choose one field, or two in that order.",
    ),
    Entry("trials", "Trials", "field", "For successes out of a number of trials: that number."),
]
JOIN = [
    Entry("table", "Table to join", "table", "A table with more fields for the same regions."),
    Entry("on", "Key in the layer", "fields", "The field, or fields, that identify a region."),
    Entry("on", "Key in the table", "fields", "The field, or fields, with the same codes.", of_table=True),
    Entry("where", "Rows to keep", "lines", "One condition on each line, such as year=2019."),
    Entry("missing_values", "Codes for a missing value", "lines", "Such as -1, or rate=-1 for one field."),
]
_ISLANDS = Entry(
    "islands", "Islands", "choice", "What becomes of regions with no neighbour.", choices=("keep", "connect", "drop")
)
_MODEL = [
    Entry(
        "within",
        "Use only change within regions",
        "switch",
        "With periods: this removes any cause that stays the same in a region.",
    ),
    Entry(
        "reference", "Reference rates", "table", "For age and sex groups: a table of their fields and rate, per person."
    ),
    Entry("censored_below", "Counts are suppressed below", "number", "Blank counts are then known to lie below this."),
    Entry("exposure_grid", "Exposure raster", "raster", "Each polygon gets its mean of this. Leave Exposure empty."),
    Entry("exposure_weights", "Population raster", "raster", "Weighs that mean by where people live."),
    Entry(
        "family",
        "Kind of outcome",
        "choice",
        "By default it follows from the other entries.",
        choices=("auto", "gaussian", "poisson", "negbin", "binomial"),
    ),
    Entry(
        "smooth_over",
        "Hidden causes hardly change within",
        "text",
        "Such as 50 km. This narrows the interval, and is wrong if they do change.",
    ),
    _ISLANDS,
    Entry("title", "Title of the report", "text", "By default it names the exposure and the outcome."),
    Entry("labels", "Labels", "lines", "What readers see, one on each line, such as pm25=PM2.5 (µg/m³)."),
    Entry("per", "Increment of the exposure", "text", "The effect is told for this much more exposure, such as 5."),
    Entry("what_if", "What if", "lines", "One scenario on each line: cap=8, shift=-1, scale=0.9 or to=5."),
    Entry("candidates", "Other causes to try", "fields", "The report shows what each would do if it were a covariate."),
    Entry("outlines", "Outline the groups of", "field", "Such as states, on the report's maps."),
    Entry("hide_below", "Hide counts below", "number", "The report holds no count of a region with fewer cases."),
]
_SHARED = [
    *QUESTION,
    *JOIN,
    *map(_in_table, QUESTION),
    *(each for entry in _DETAIL for each in (entry, _in_table(entry))),
]
FORMS = {
    "inspect": [*JOIN, _TIME, _in_table(_TIME), _ISLANDS],
    "fit": [
        *_SHARED,
        Entry("method", "Method", "choice", "Multiscale suits irregular maps.", choices=tuple(METHODS)),
        *_MODEL,
    ],
    "compare": [
        *_SHARED,
        Entry("methods", "Methods", "choices", "Leave it empty for the usual ones.", choices=tuple(METHODS)),
        *_MODEL,
    ],
}


TABLES = ("TABLE", "REFERENCE")


def labels(command: str) -> dict[str, str]:
    """By argument, for the command's messages."""
    return {entry.name: entry.label for entry in FORMS[command] if not entry.of_table}


def shadowed(command: str, given: dict[str, Any], source: str) -> set[str]:
    """The fields that ``source`` must be handed over without, as the user chose the other file's field of that name."""
    chosen: dict[bool, set[str]] = {False: set(), True: set()}
    for entry in FORMS[command]:
        if entry.kind in ("field", "fields") and entry.name not in ("on", "time", "strata") and given.get(entry.key):
            names = given[entry.key] if entry.kind == "fields" else [given[entry.key]]
            chosen[entry.of_table].update(name.lower() for name in names)
    if chosen[False] & chosen[True]:
        raise FormError(f"“{min(chosen[False] & chosen[True])}” is chosen in both the layer and the table. Rename one.")
    keys = {name.lower() for key in ("ON", "TABLE_ON") for name in given.get(key) or ()}
    return set() if source == "REFERENCE" else chosen[source == "INPUT"] - keys


def _gathered(command: str, given: dict[str, Any]) -> dict[str, Any]:
    """By argument, with the layer's and the table's entries taken together."""
    found: dict[str, Any] = {}
    for entry in FORMS[command]:
        value = given.get(entry.key)
        if not value or entry.name == "on":
            continue
        if entry.name in found and entry.kind == "field":
            raise FormError(f"“{labels(command)[entry.name]}” is chosen in both the layer and the table. Clear one.")
        found[entry.name] = found[entry.name] + value if entry.name in found else value
    if given.get("TABLE"):
        if not (given.get("ON") and given.get("TABLE_ON")):
            raise FormError("To join a table, choose “Key in the layer” and “Key in the table”.")
        found["on"] = ["+".join(given[key]) for key in ("ON", "TABLE_ON")]
    return found


def arguments(command: str, layer: str, given: dict[str, Any]) -> list[str]:
    """``given`` holds the entries' values by key, with layers as files."""
    found = _gathered(command, given)
    if command != "inspect":
        if "exposure_grid" in found:
            found.setdefault("exposure", "exposure")
        for name in ("outcome", "exposure"):
            if name not in found:
                raise FormError(f"Choose a field for “{labels(command)[name]}”.")
        if "per" in found and "=" not in found["per"]:
            found["per"] = f"{found['exposure']}={found['per']}"
    kinds, words = {entry.name: entry.kind for entry in FORMS[command]}, [command, layer]
    for name, value in found.items():
        flag = "--" + name.replace("_", "-")
        if kinds[name] == "lines":
            words += [f"{flag}={line.strip()}" for line in value.splitlines() if line.strip()]
        else:  # Joined to its flag, a value may start with a dash.
            words.append(flag if value is True else f"{flag}={','.join(value) if isinstance(value, list) else value}")
    return words
