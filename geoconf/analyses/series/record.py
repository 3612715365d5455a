"""The record of a series."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import shapely
from typing_extensions import override

from geoconf._types import Array
from geoconf.inputs.declarations import SERIES
from geoconf.results.record import Centre, ExposureRecord
from geoconf.series.calendar import TimeStratum, Unit

#: The parts of an exposure that cases are attributed to: all of it, and what lies on each side of its centre.
PARTS = ("all", "below", "above")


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
    #: The usual length of a period, where that is known.
    period_days: int | None = None
    #: The number of periods that ``all_cases`` come from.
    periods_with_cases: int | None = None
    #: The column that names the regions, if the user gave one.
    region: str | None = None


@dataclass(frozen=True, kw_only=True)
class Lattices:
    """A series' data, as lattices of periods × regions."""

    positions: Array  #: See `Calendar`.
    observed: Array  #: It is NaN where a cell is out of the likelihood.
    exposures: Array  #: Exposures × periods × regions.
    groups: Array  #: Each cell's group of ``effect_by``, or nothing.
    cells: Array  #: The position of each of the input's rows in a flattened lattice, or −1.
    samples: Array  #: Quantiles × exposures, which stand for the values in the likelihood.
    #: For counts, each region's cases that its cells in the likelihood stand for. Older files lack them.
    all_cases: Array | None = None
    #: See `scenarios.row_keys`. It is empty if the rows were numbered from zero, and older files lack it.
    row_keys: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Attribution:
    """The cases that one exposure accounts for, in each of `PARTS`. Each figure is an estimate and its two limits."""

    totals: Array  #: Parts × 3.
    by_region: Array  #: Parts × 3 × regions.


@dataclass(frozen=True, kw_only=True)
class SeriesRecord(ExposureRecord):
    """A series. Its frame has a row for each region, with its total of cases or mean outcome, and mean exposures."""

    analysis: ClassVar[str] = SERIES

    design: SeriesDesign
    lattices: Lattices
    #: Draws × the columns of each exposure's `CrossBasis`, in turn.
    basis_draws: Array
    #: By exposure, what `Fit.response` and ``attrib`` compare with. An older file has none, and used the median.
    centres: list[Centre] = field(default_factory=list)
    #: By exposure, what the sentences, the figures and ``attributions`` compare with.
    told_centres: list[Centre] = field(default_factory=list)
    #: By exposure. A measurement has none.
    attributions: list[Attribution] | None = None
    #: Exposures × the estimate, its standard error were all rows independent, and its degrees of freedom.
    conventional: Array | None = None

    @override
    def centre(self, index: int) -> Centre:
        return self.centres[index] if self.centres else super().centre(index)

    @override
    def told_centre(self, index: int) -> Centre:
        return self.told_centres[index]

    @property
    @override
    def draws_all_its_data(self) -> bool:
        return self.has_curves

    @cached_property
    @override
    def has_map(self) -> bool:
        shapes = self.frame.geometry
        is_one_point = len(shapes) == 1 and not shapely.area(shapes.iloc[0]) > 0
        return not (shapes.array.isna().all() or is_one_point)

    @property
    def all_cases(self) -> Array:
        """Each region's cases that totals are worked out for: more than ``observed``, if some rows lack data."""
        return self.observed if self.lattices.all_cases is None else self.lattices.all_cases

    @property
    def has_curves(self) -> bool:
        """Whether the exposures were fitted as curves, and not as straight lines."""
        return "shape" in self.options_given

    @property
    def is_one_place(self) -> bool:
        """Whether the series has a single region."""
        return len(self.frame) == 1

    def exposure_values(self, index: int) -> Array:
        """Return quantiles that stand for an exposure's values in the likelihood."""
        return self.lattices.samples[:, index]

    def seen_values(self, index: int) -> Array:
        """Return the same quantiles."""
        return self.exposure_values(index)
