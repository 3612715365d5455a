"""Distances as people give them: "50 km", "30 mi", or a number in the layer's units."""

import math
import re
from numbers import Real
from typing import Any, NamedTuple

from geoconf.arguments import argument
from geoconf.errors import InputError

_KILOMETRES = {
    r"km|kilomet(er|re)s?": 1.0,
    r"m|met(er|re)s?": 0.001,
    r"mi|miles?": 1.609344,
    r"ft|f(oo|ee)t": 0.0003048,
}


class Length(NamedTuple):
    name: str  #: The argument that gave it.
    size: float
    in_km: bool

    @classmethod
    def of(cls, name: str, value: Any) -> "Length":
        size, unit = value, ""
        if isinstance(value, str) and (
            found := re.fullmatch(r"(\d*\.?\d+(?:e-?\d+)?) ?([a-z]*)", value.strip().lower())
        ):
            size, unit = float(found[1]), found[2]
        factor = next((each for pattern, each in _KILOMETRES.items() if re.fullmatch(pattern, unit)), None)
        if (
            isinstance(size, bool)
            or not isinstance(size, Real)
            or not 0 <= float(size) < math.inf
            or (unit and not factor)
        ):
            raise InputError(
                f"{argument(name, value)} is not a distance. Give one such as '50 km', '30 mi' or '800 m', "
                "or a number in the layer's units."
            )
        return cls(name, float(size) * (factor or 1.0), bool(unit))

    def on_ground(self, unit_length: float, unit: str) -> float:
        """In ``unit``, of which the layer's own unit is ``unit_length``."""
        if self.in_km and unit != "km":
            raise InputError(
                f"{argument(self.name)} has a unit, but the layer has no CRS to tell its own. "
                f"Give a plain number in the layer's units, or set {argument('crs')} when reading it."
            )
        return self.size * (1.0 if self.in_km else unit_length)
