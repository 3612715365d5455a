"""A form's entries, and the command's arguments that they give. Nothing here needs QGIS."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Dict

#: How many tables a form can join.
TABLES = 3
#: The entries that describe a table, and so follow its flag.
_OF_A_TABLE = ("where", "missing_values", "pivot", "melt", "count", "add_up", "cumulative", "every", "absent", "time")
#: The values of a form's entries, or of an algorithm's outputs, by key. They are of any of QGIS's types.
Given = Dict[str, Any]


class FormError(Exception):
    """A fault that the user can mend, in the words of the form."""


@dataclass(frozen=True)
class Entry:
    """One field of a form. ``name`` is the argument's, and `widgets.parameter` has the kinds."""

    name: str
    label: str
    kind: str
    help: str
    advanced: bool = True
    choices: Sequence[str] = ()
    default_choice: int | None = 0  #: With None, nothing need be chosen.
    #: The number of the table that it belongs to, if any; and whether its fields are that table's.
    table: int = 0
    of_table: bool = False

    @property
    def suffix(self) -> str:
        """What sets a second or third table's keys apart."""
        return str(self.table) if self.table > 1 else ""

    @property
    def source(self) -> str:
        """The key of the layer whose fields it offers."""
        return "TABLE" + self.suffix if self.of_table else "INPUT"

    @property
    def key(self) -> str:
        """The parameter's name in Processing."""
        return f"{self.source}_{self.name.upper()}" if self.of_table else self.name.upper() + self.suffix


def _flags(entry: Entry, value: Any) -> list[str]:
    """Return an entry's flags. Joined to its flag, a value may start with a dash."""
    flag = "--" + entry.name.replace("_", "-")
    if entry.kind == "lines":
        return [f"{flag}={line.strip()}" for line in value.splitlines() if line.strip()]
    if value is True:
        return [flag]
    return [f"{flag}={','.join(value) if isinstance(value, list) else value}"]


class Form:
    """A command's entries. Its methods take their values by key, as ``given``."""

    def __init__(self, command: str, entries: Sequence[Entry]) -> None:
        self.command = command
        self.entries = entries
        #: By argument, the entry that stands for it in messages.
        self._main = {entry.name: entry for entry in reversed(entries) if not entry.of_table}
        self.labels = {entry.name: entry.label for entry in reversed(entries)}
        self.labels.update({name: entry.label for name, entry in self._main.items()})

    @classmethod
    def packed(cls, command: str, name: str) -> Form:
        """Return one of the forms that were written into the plugin."""
        forms = json.loads(Path(__file__).with_name("forms.json").read_text(encoding="utf-8"))
        return cls(command, [Entry(**entry) for entry in forms[name]])

    def shadowed(self, given: Given, source: str) -> set[str]:
        """Return the fields that ``source`` must go without, as the user chose another file's of that name."""
        homes: dict[str, str] = {}
        needed = set()
        for entry in self.entries:
            if entry.kind not in ("field", "fields") or not given.get(entry.key):
                continue
            chosen = given[entry.key] if entry.kind == "fields" else [given[entry.key]]
            for name in map(str.lower, chosen):
                if entry.name in ("on", "strata", *_OF_A_TABLE):
                    needed.add(name)
                elif homes.setdefault(name, entry.source) != entry.source:
                    raise FormError(f"“{name}” is chosen in both the layer and a table, or in two tables. Rename one.")
        is_joined = source == "INPUT" or source.startswith("TABLE")
        return {name for name, home in homes.items() if home != source} - needed if is_joined else set()

    def _roles(self, given: Given) -> Given:
        """Return the values by argument, with the layer's and the tables' entries taken together."""
        roles: Given = {}
        chosen = [(entry.name, given.get(entry.key)) for entry in self.entries]
        for line in filter(str.strip, (given.get("BY_NAME") or "").splitlines()):
            name, _, column = (part.strip() for part in line.partition("="))
            if not column or name not in self._main or self._main[name].kind not in ("field", "fields"):
                raise FormError(f"In “Columns by name”, “{line}” must be like exposure=COPD or outcome=cases.")
            chosen.append((name, [column] if self._main[name].kind == "fields" else column))
        for name, value in chosen:
            if not value or name in ("table", "on", "by_name", *_OF_A_TABLE[:-1]):
                continue
            if name not in roles:
                roles[name] = value
            elif name != "time":  # Each table may have its own periods, of which the first name the study's.
                if self._main[name].kind == "field":
                    raise FormError(
                        f"“{self.labels[name]}” is chosen in both the layer and a table, or twice. Clear one."
                    )
                roles[name] = roles[name] + value
        return roles

    def _table_words(self, number: int, given: Given) -> list[str]:
        """Return the flags of one table."""
        table, ours, theirs, *rest = (entry for entry in self.entries if entry.table == number)
        chosen = [entry for entry in rest if entry.name in _OF_A_TABLE and given.get(entry.key)]
        words = [word for entry in chosen for word in _flags(entry, given[entry.key])]
        if not given.get(table.key):
            if words and number > 1:
                raise FormError(f"“{chosen[0].label}” needs “{table.label}”. Choose one.")
            return words
        keys = ["+".join(given.get(entry.key) or ()) for entry in (ours, theirs)]
        if not all(keys) and (any(keys) or not given.get("COUNT" + table.suffix)):
            raise FormError(f"To join a table, choose “{ours.label}” and “{theirs.label}”.")
        if all(keys):
            words.insert(0, f"--on={','.join(keys)}")
        return [f"--table={given[table.key]}", *words]

    def arguments(self, layer: str, given: Given) -> list[str]:
        """Return the command's arguments. Layers are given as files."""
        roles = self._roles(given)
        if "smooth_over" in roles and roles.get("method") == "adaptive":
            roles["method"] = "multiscale"  # Only this takes a distance, and saved models may leave the method out.
        if "time_stratum" in roles:
            roles["within"] = roles.pop("time_stratum")
        if "areas_layer" in roles:
            if "areas" in roles:
                raise FormError(f"Choose either “{self.labels['areas']}” or “{self.labels['areas_layer']}”.")
            roles["areas"] = roles.pop("areas_layer")
        if "exposure_grid" in roles:
            roles.setdefault("exposure", "exposure")
        for name in ("outcome", "exposure"):
            if name in self._main and name not in roles:
                raise FormError(f"Choose a field for “{self.labels[name]}”.")
        if "per" in roles and "=" not in roles["per"]:
            roles["per"] = f"{roles['exposure']}={roles['per']}"
        words = [word for name, value in roles.items() for word in _flags(self._main[name], value)]
        for number in range(1, TABLES + 1):
            words += self._table_words(number, given)
        return [self.command, layer, *words]
