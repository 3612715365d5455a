"""A fit's rows as a reader sees them. Several rows at one point are one site, and so one place."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import special

from geoconf._types import Array
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import attributes, name_columns, region_names
from geoconf.inputs.direct_rates import RATE_COLUMNS
from geoconf.results.rates import expected_cases, is_reliable

#: The results by row that add up over a site's rows, for counts. The evidence does for any outcome.
_COUNTED = ("fitted", "fitted_lo", "fitted_hi", "resid")
#: The results that are averaged by expected cases, so that a site's risk is its fitted cases over its expected ones.
_RELATIVE = ("rr", "risk", "risk_lo", "risk_hi", *RATE_COLUMNS)
_UNEXPLAINED = ("excess", "excess_lo", "excess_hi")
#: A 95% interval spans this many standard deviations.
_WIDTH = 2 * float(special.ndtri(0.975))


def is_of_points(frame: gpd.GeoDataFrame) -> bool:
    """Return whether a layer's shapes are points."""
    return bool(shapely.get_dimensions(frame.geometry.to_numpy()).max() == 0)


def site_codes(frame: gpd.GeoDataFrame) -> Array:
    """Return each row's site, numbered by first appearance. Rows with the very same shape share one."""
    return np.asarray(pd.factorize(first_alike(frame.geometry.to_numpy()))[0])


@dataclass(frozen=True)
class Sites:
    """Rows that share sites. ``of_rows`` is each row's site, and ``counted`` marks the rows that its figures are of."""

    of_rows: Array
    counted: Array

    @classmethod
    def of(cls, codes: Array, rows_in_likelihood: Array) -> Self:
        """Return the sites. Each counts its rows in the likelihood, or all its rows if it has none there."""
        is_used = np.isin(np.arange(len(codes)), rows_in_likelihood)
        return cls(codes, is_used | (np.bincount(codes, is_used) == 0)[codes])

    def total(self, values: Array) -> Array:
        """Return each site's sum, which is unknown if any of its terms is."""
        return np.bincount(self.of_rows, np.where(self.counted, values, 0.0))

    def mean(self, values: Array, weights: Array | None = None) -> Array:
        """Return each site's mean of the values that it has."""
        shares = np.where(np.isnan(values), 0.0, 1.0 if weights is None else np.nan_to_num(weights))
        with np.errstate(all="ignore"):
            return np.asarray(self.total(shares * np.nan_to_num(values)) / self.total(shares))


@dataclass(frozen=True, kw_only=True)
class Places:
    """What maps, rankings and counts of places are made from. Arrays have an entry for each place.

    A place is a region in one period, or a site. Unless rows share sites, the places are simply the frame's rows.
    """

    #: The layer with a row for each region or site, and each place's position in it.
    regions: gpd.GeoDataFrame
    region_of: Array
    period_of: Array
    observed: Array
    #: Which places are in the likelihood.
    used: Array
    columns: dict[str, Array]
    sites: Sites | None = None
    #: Whether each of the frame's rows is one person, with one trial.
    of_people: bool = False

    def total(self, by_row: Array) -> Array:
        """Return the sum over each place's rows."""
        return self.sites.total(by_row) if self.sites else by_row

    def mean(self, by_row: Array) -> Array:
        """Return the mean over each place's rows."""
        return self.sites.mean(by_row) if self.sites else by_row

    @property
    def expected(self) -> Array:
        """For counts on a map, each place's cases at a risk of one."""
        return expected_cases(self.columns)

    @property
    def is_one_person(self) -> Array:
        """Which places' figures would be those of a single person."""
        return np.asarray((self.total(np.ones(self.row_count)) == 1) & self.of_people)

    @property
    def region_of_rows(self) -> Array:
        """The region or site of each of the frame's rows."""
        return self.sites.of_rows if self.sites else self.region_of

    @property
    def row_count(self) -> int:
        """The number of the frame's rows."""
        return len(self.sites.of_rows) if self.sites else len(self.observed)

    @cached_property
    def by_period(self) -> Array:
        """Periods × regions of the places' positions, with −1 where there is none."""
        positions = np.full((self.period_of.max() + 1, len(self.regions)), -1)
        positions[self.period_of, self.region_of] = np.arange(len(self.observed))
        return positions

    @cached_property
    def names(self) -> list[str]:
        """Each region's name. Sites are numbered if they have no name, or if a name could be a person's."""
        if (self.sites and not name_columns(self.regions)) or self.is_one_person.any():
            return [f"Site {number}" for number in range(1, len(self.regions) + 1)]
        return region_names(self.regions)


def site_frame(frame: gpd.GeoDataFrame, codes: Array) -> gpd.GeoDataFrame:
    """Return each site's first row, without the columns that differ between the rows of a site."""
    first_rows = np.unique(codes, return_index=True)[1]
    shared = []
    for name in attributes(frame):
        values = pd.factorize(frame[name].astype(str))[0]
        if (values == values[first_rows][codes]).all():
            shared.append(name)
    return frame.iloc[first_rows][[*shared, frame.geometry.name]]


def _chance_above(lower: Array, upper: Array, threshold: float) -> Array:
    """Return the probability that a normal variable with these 95% limits lies above a threshold."""
    return np.asarray(special.ndtr(((lower + upper) / 2 - threshold) / (upper - lower) * _WIDTH))


def _pooled_counts(columns: dict[str, Array], sites: Sites) -> dict[str, Array]:
    """Return the columns of a count's results that are no plain means of a site's rows."""
    expected = expected_cases(columns)
    pooled = {name: sites.total(columns[name]) for name in _COUNTED}
    pooled |= {name: sites.mean(columns[name], expected) for name in _RELATIVE if name in columns}
    site_expected = expected_cases(pooled)
    limits = {"p_raised": ("risk_lo", "risk_hi", 1.0), "p_exceed": ("fitted_lo", "fitted_hi", site_expected)}
    if "excess" in columns:
        predicted = expected * columns["risk"] / columns["excess"]
        pooled |= {name: sites.mean(columns[name], predicted) for name in _UNEXPLAINED}
        limits["p_excess"] = ("excess_lo", "excess_hi", 1.0)
    has_one_row = sites.total(np.ones(len(expected))) == 1
    for name, (lower, upper, usual) in limits.items():
        chances = _chance_above(np.log(pooled[lower] / usual), np.log(pooled[upper] / usual), 0.0)
        pooled[name] = np.where(has_one_row, sites.mean(columns[name]), chances)
    if "rate" in columns:
        pooled["reliable"] = is_reliable(pooled)
    return pooled


def site_columns(columns: dict[str, Array], sites: Sites, counts: bool, average: float) -> dict[str, Array]:
    """Return the results by row as results by site.

    A site's limits are those of its rows, pooled as the estimates are. That takes the rows' errors to move together,
    as they nearly do, since they share the site's part of the field. So the interval errs on the wide side.

    Parameters
    ----------
    columns : dict
        The results by row.
    sites : Sites
        The rows of each site.
    counts : bool
        Whether the outcome is a count, which adds up. A measurement is averaged.
    average : float
        The outcome's mean, above which a measurement is called raised.
    """
    pooled = {name: sites.mean(values) for name, values in columns.items()}
    pooled |= {name: sites.total(values) for name, values in columns.items() if name.startswith("evidence")}
    with np.errstate(all="ignore"):
        if counts:
            return pooled | _pooled_counts(columns, sites)
        if "p_raised" in columns:
            pooled["p_raised"] = _chance_above(pooled["risk_lo"], pooled["risk_hi"], average)
    return pooled
