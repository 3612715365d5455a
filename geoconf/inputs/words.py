"""The words that readers see for columns, and the increments that effects are told for."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from geoconf.arguments import argument
from geoconf.errors import InputError, suggestion
from geoconf.files.names import folded


def check_words(
    labels: Any, per: Any, columns: Sequence[Any], exposures: Sequence[Any]
) -> tuple[dict[str, str], dict[str, float]]:
    """Both by the columns' own names, as text."""
    found: list[dict[str, Any]] = []
    for name, given, known, what in (("labels", labels, columns, "column"), ("per", per, exposures, "exposure")):
        if not isinstance(given, Mapping | None):
            raise InputError(f"{argument(name)} takes a dict by {what}.")
        own = {folded(each): str(each) for each in known} | {str(each): str(each) for each in known}
        found.append({})
        for key, value in (given or {}).items():
            if (column := own.get(str(key), own.get(folded(key)))) is None:
                raise InputError(f"{argument(name)} names {key!r}, which is no {what}. {suggestion(key, known)}")
            if name == "per" and (
                isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf
            ):
                raise InputError(f"{argument('per', {key: value})} must be a positive number.")
            if name == "labels" and not (isinstance(value, str) and value.strip()):
                raise InputError(f"{argument('labels', {key: value})} must be some words.")
            found[-1][column] = float(value) if name == "per" else " ".join(value.split())
    return found[0], found[1]
