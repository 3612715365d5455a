"""The record of a map of risk."""

from dataclasses import dataclass
from typing import ClassVar

from geoconf.inputs.declarations import RISK
from geoconf.results.record import MapRecord


@dataclass(frozen=True, kw_only=True)
class RiskRecord(MapRecord):
    """A map of risk. Its columns also have each place's rank and, over periods, its trend."""

    analysis: ClassVar[str] = RISK
