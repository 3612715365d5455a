"""Parts of a map, as a record keeps them. Each kind is some sets of regions, with the totals of their cases."""

from collections.abc import Hashable
from dataclasses import dataclass

import geopandas as gpd

from geoconf._types import Array
from geoconf.errors import Note

#: The kinds, by the names of their fields in a record, of their members of `Fit` and of their results.
PARTS = ("areas", "rings", "inequality", "clusters")
#: The kind of note that says that counts vary by more than a scan assumes.
OVERDISPERSION = "overdispersion"


@dataclass(frozen=True, kw_only=True)
class Parts:
    """Some sets of regions. The lists and the columns have an entry for each set."""

    names: list[Hashable]
    #: Each set's regions that have a count, as positions among the record's ``places.regions``.
    members: list[Array]
    #: The columns of the table, from ``regions`` on.
    columns: dict[str, Array]
    #: The period that was chosen, as a position, or None where all are summed.
    period: int | None
    overall_expected: float
    #: The whole map's observed over its expected cases, which is one unless the expected counts came from elsewhere.
    overall_ratio: float
    #: What a reader must know of these sets.
    notes: list[Note]


@dataclass(frozen=True, kw_only=True)
class Areas(Parts):
    """Areas that the analyst named."""

    #: For each area, the number of like areas elsewhere that ``as_high`` is a share of.
    compared: Array
    #: The column whose values are the areas, if they came from one.
    column: Hashable = None
    #: Whether they came from a layer of polygons.
    from_polygons: bool = False


@dataclass(frozen=True, kw_only=True)
class Rings(Parts):
    """Bands of distance from some sites. The last set is the rest of the map."""

    compared: Array
    #: In the layer's CRS: the sites, and the shape of each band.
    sites: gpd.GeoDataFrame
    bands: gpd.GeoDataFrame
    #: The bands' outer distances, in ``unit``.
    distances: list[float]
    unit: str
    #: Whether the rings elsewhere have the same radii. Otherwise they have the same expected counts.
    same_radii: bool
    #: The share of the rings elsewhere round which the ratio falls at least as steeply with distance.
    trend_p: float


@dataclass(frozen=True, kw_only=True)
class Inequality(Parts):
    """Groups of regions, from the lowest values of a column up."""

    column: Hashable
    #: Whether the groups are the column's own levels. Otherwise they hold equal numbers of regions.
    are_levels: bool
    #: Each group's population or, with none, its expected cases.
    people: Array
    #: By index, its ``mean``, ``lower`` and ``upper``.
    indices: dict[str, dict[str, float]]


@dataclass(frozen=True, kw_only=True)
class Clusters(Parts):
    """The clusters of a scan, from the most likely. Each one's first member is its centre."""

    #: In ``unit``.
    radii: Array
    unit: str
    max_share: float
    max_radius: float | None
    replicates: int
    #: Pearson's dispersion of the counts outside the first cluster, if it is clearly above one.
    dispersion: float | None
