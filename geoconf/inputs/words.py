"""The words that readers see for columns, and the increments that effects are told for."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence

from geoconf.arguments import argument
from geoconf.errors import InputError, suggestion
from geoconf.files.names import folded
from geoconf.inputs.options import is_real


def _by_column(name: str, given: object, known: Sequence[Hashable], what: str) -> Iterator[tuple[str, object, object]]:
    """Yield each entry of the argument ``name``: its column's own name as text, its key as given, and its value."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"{argument(name)} takes a dict by {what}.")
    columns = {folded(column): str(column) for column in known} | {str(column): str(column) for column in known}
    for key, value in (given or {}).items():
        column = columns.get(str(key), columns.get(folded(key)))
        if column is None:
            raise InputError(
                f"{argument(name)} names {key!r}, which is not among the {what}s. {suggestion(key, known)}"
            )
        yield column, key, value


def check_words(
    labels: Mapping[str, str] | None,
    per: Mapping[str, float] | None,
    columns: Sequence[Hashable],
    exposures: Sequence[Hashable],
) -> tuple[dict[str, str], dict[str, float]]:
    """Return the labels and the increments, each by its column's own name as text."""
    words = {}
    for column, key, value in _by_column("labels", labels, columns, "column"):
        if not isinstance(value, str) or not value.strip():
            raise InputError(f"{argument('labels', {key: value})} must be some words.")
        words[column] = " ".join(value.split())
    increments = {}
    for column, key, value in _by_column("per", per, exposures, "exposure"):
        if not is_real(value) or not 0 < value < math.inf:
            raise InputError(f"{argument('per', {key: value})} must be a positive number.")
        increments[column] = float(value)
    return words, increments
