"""The record of a series."""

from dataclasses import dataclass
from typing import ClassVar

from geoconf._types import Array
from geoconf.inputs.declarations import SERIES
from geoconf.results.record import ExposureRecord
from geoconf.series.calendar import TimeStratum, Unit


@dataclass(frozen=True, kw_only=True)
class SeriesDesign:
    """How a series was compared with itself. It holds plain values only."""

    name: str  #: The column of periods.
    labels: list[str]
    unit: Unit
    time_stratum: TimeStratum
    #: "smooth", "each", "none", or "groups" for a level in each period for each group of the column ``level_groups``.
    time_terms: str
    level_groups: str | None
    own_seasons: bool
    lag: int
    time_blocks: int
    has_map_blocks: bool
    #: By exposure: the mean that its columns are centred on, and the p-value of its next period's value, if any.
    centres: list[float]
    future: list[float | None]
    #: Whether it has the design for a long lag: a spline along the lags, and a looser spline of time.
    long_lag: bool = False


@dataclass(frozen=True, kw_only=True)
class Lattices:
    """A series' data, as lattices of periods × regions."""

    positions: Array  #: See `Calendar`.
    observed: Array  #: It is NaN where a cell is out of the likelihood.
    exposures: Array  #: Exposures × periods × regions.
    groups: Array  #: Each cell's group of ``effect_by``, or nothing.
    cells: Array  #: The position of each of the input's rows in a flattened lattice, or −1.
    samples: Array  #: Quantiles × exposures, which stand for the values in the likelihood.


@dataclass(frozen=True, kw_only=True)
class SeriesRecord(ExposureRecord):
    """A series. Its frame has a row for each region, with its total of cases or mean outcome, and mean exposures."""

    analysis: ClassVar[str] = SERIES

    design: SeriesDesign
    lattices: Lattices
    #: Draws × the columns of each exposure's `CrossBasis`, in turn.
    basis_draws: Array

    def exposure_values(self, index: int) -> Array:
        """Return quantiles that stand for an exposure's values in the likelihood."""
        return self.lattices.samples[:, index]

    def seen_values(self, index: int) -> Array:
        """Return the same quantiles."""
        return self.exposure_values(index)
