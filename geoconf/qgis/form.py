"""A form's entries, and the command's arguments that they give. Nothing here needs QGIS."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

#: How many tables a form can join.
TABLES = 3
#: The entries that describe a table, and so follow its flag.
_OF_A_TABLE = ("where", "missing_values", "pivot", "melt", "count", "add_up", "time")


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
    choices: Sequence[str] = ()
    #: The number of the table that it belongs to, if any; and whether its fields are that table's.
    table: int = 0
    of_table: bool = False

    @property
    def suffix(self) -> str:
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
    """Joined to its flag, a value may start with a dash."""
    flag = "--" + entry.name.replace("_", "-")
    if entry.kind == "lines":
        return [f"{flag}={line.strip()}" for line in value.splitlines() if line.strip()]
    return [flag if value is True else f"{flag}={','.join(value) if isinstance(value, list) else value}"]


class Form:
    """Its methods take the entries' values by key, as ``given``."""

    def __init__(self, command: str, entries: Sequence[Entry]) -> None:
        self.command, self.entries = command, entries
        #: By argument, the entry that stands for it in messages.
        self._main = {each.name: each for each in reversed(entries) if not each.of_table}
        self.labels = {each.name: each.label for each in reversed(entries)}
        self.labels.update({name: each.label for name, each in self._main.items()})

    @classmethod
    def packed(cls, command: str, name: str) -> Form:
        forms = json.loads(Path(__file__).with_name("forms.json").read_text(encoding="utf-8"))
        return cls(command, [Entry(**each) for each in forms[name]])

    def shadowed(self, given: dict[str, Any], source: str) -> set[str]:
        """The fields that ``source`` must be handed over without, as the user chose another file's of that name."""
        homes: dict[str, str] = {}
        needed = set()
        for entry in (each for each in self.entries if each.kind in ("field", "fields") and given.get(each.key)):
            names = [each.lower() for each in (given[entry.key] if entry.kind == "fields" else [given[entry.key]])]
            if entry.name in ("on", "strata", *_OF_A_TABLE):
                needed.update(names)
            else:
                for name in (each for each in names if homes.setdefault(each, entry.source) != entry.source):
                    raise FormError(f"“{name}” is chosen in both the layer and a table, or in two tables. Rename one.")
        return set() if source == "REFERENCE" else {name for name, home in homes.items() if home != source} - needed

    def _roles(self, given: dict[str, Any]) -> dict[str, Any]:
        """By argument, with the layer's and the tables' entries taken together."""
        found: dict[str, Any] = {}
        chosen = [(each.name, given.get(each.key)) for each in self.entries]
        for line in filter(str.strip, (given.get("BY_NAME") or "").splitlines()):
            name, _, column = (part.strip() for part in line.partition("="))
            if not column or name not in self._main or self._main[name].kind not in ("field", "fields"):
                raise FormError(f"In “Columns by name”, “{line}” must be like exposure=COPD or outcome=cases.")
            chosen.append((name, [column] if self._main[name].kind == "fields" else column))
        for name, value in chosen:
            if value and name not in ("table", "on", "by_name", *_OF_A_TABLE[:-1]):
                if name in found and self._main[name].kind == "field" and name != "time":
                    raise FormError(
                        f"“{self.labels[name]}” is chosen in both the layer and a table, or twice. Clear one."
                    )
                found[name] = found[name] + value if name in found and name != "time" else found.get(name, value)
        return found

    def _table_words(self, number: int, given: dict[str, Any]) -> list[str]:
        table, ours, theirs, *rest = (each for each in self.entries if each.table == number)
        chosen = [each for each in rest if each.name in _OF_A_TABLE and given.get(each.key)]
        words = [word for each in chosen for word in _flags(each, given[each.key])]
        if not given.get(table.key):
            if words and number > 1:
                raise FormError(f"“{chosen[0].label}” needs “{table.label}”. Choose one.")
            return words
        keys = ["+".join(given.get(each.key) or ()) for each in (ours, theirs)]
        if not all(keys) and (any(keys) or not given.get("COUNT" + table.suffix)):
            raise FormError(f"To join a table, choose “{ours.label}” and “{theirs.label}”.")
        return [f"--table={given[table.key]}", *[f"--on={','.join(keys)}"] * all(keys), *words]

    def arguments(self, layer: str, given: dict[str, Any]) -> list[str]:
        """With layers as files."""
        found = self._roles(given)
        if "exposure_grid" in found:
            found.setdefault("exposure", "exposure")
        for name in (each for each in ("outcome", "exposure") if each in self._main and each not in found):
            raise FormError(f"Choose a field for “{self.labels[name]}”.")
        if "per" in found and "=" not in found["per"]:
            found["per"] = f"{found['exposure']}={found['per']}"
        words = [word for name, value in found.items() for word in _flags(self._main[name], value)]
        return [
            self.command,
            layer,
            *words,
            *(word for at in range(TABLES) for word in self._table_words(at + 1, given)),
        ]
