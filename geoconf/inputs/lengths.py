"""Distances as people give them: "50 km", "30 mi", or a number in the layer's units."""

import math
import re
from typing import NamedTuple

from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.inputs.options import is_real

_KILOMETRES = {
    r"km|kilomet(er|re)s?": 1.0,
    r"m|met(er|re)s?": 0.001,
    r"mi|miles?": 1.609344,
    r"ft|f(oo|ee)t": 0.0003048,
}


def _parsed(text: str) -> tuple[float, float | None]:
    """Return a distance's number, or NaN if it is none, and the kilometres in its unit, if it has one."""
    parts = re.fullmatch(r"(\d*\.?\d+(?:e-?\d+)?) ?([a-z]*)", text.strip().lower())
    if parts and not parts[2]:
        return float(parts[1]), None
    for pattern, kilometres in _KILOMETRES.items():
        if parts and re.fullmatch(pattern, parts[2]):
            return float(parts[1]), kilometres
    return math.nan, None


class Length(NamedTuple):
    """A distance that has been checked, and is in kilometres if it came with a unit."""

    name: str  #: The argument that gave it.
    size: float
    in_km: bool

    @classmethod
    def of(cls, name: str, value: object) -> "Length":
        """Return the distance that the argument ``name`` gives."""
        size = value
        kilometres = None
        if isinstance(value, str):
            size, kilometres = _parsed(value)
        if not is_real(size) or not 0 <= size < math.inf:
            raise InputError(
                f"{argument(name, value)} is not a distance. Give one such as '50 km', '30 mi' or '800 m', "
                "or a number in the layer's units."
            )
        if kilometres is None:
            return cls(name, float(size), in_km=False)
        return cls(name, size * kilometres, in_km=True)

    def on_ground(self, unit_length: float, unit: str) -> float:
        """Return the distance in ``unit``, of which the layer's own unit is ``unit_length``."""
        if self.in_km and unit != "km":
            raise InputError(
                f"{argument(self.name)} has a unit, but the layer has no CRS, so its own unit is not known. Give a "
                f"plain number in the layer's units, or set {argument('crs')} when reading it."
            )
        return self.size * (1.0 if self.in_km else unit_length)
