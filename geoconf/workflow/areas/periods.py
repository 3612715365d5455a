"""Regions over periods, as the models see them."""

from collections.abc import Hashable
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from typing_extensions import override

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, listing
from geoconf.files.frame_notes import remembered
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import attributes, code_column, find_column, folded, has_column, name_columns, name_rows
from geoconf.files.periods.columns import Periods, read_periods
from geoconf.files.periods.composing import COMPOSED
from geoconf.geometry.shapes import clean_shapes, geometry_of
from geoconf.inputs.design import DesignMatrix, dummies
from geoconf.inputs.options import MapOptions
from geoconf.limits import MOST_PANEL_CELLS
from geoconf.models.bands import group_means
from geoconf.models.panels import Panel, PanelSmoother, PanelSpace
from geoconf.models.spaces import GroundSpace, SpectralSpace
from geoconf.spectral.scales import Scales
from geoconf.workflow.areas.area import Area, Exposures, GraphArea

#: In billions of operations for one factorisation: about what 3,000 regions over 20 periods take.
_MOST_WORK = 15.0


class PeriodLattice(NamedTuple):
    """A frame's rows among periods and regions. ``name`` is the column of periods."""

    name: Hashable
    periods: Periods
    regions: Array
    first_rows: Array

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of periods and of regions."""
        return len(self.periods.labels), len(self.first_rows)

    @property
    def cells(self) -> Array:
        """Each row's position in a flattened array of periods × regions."""
        return np.asarray(self.periods.codes * len(self.first_rows) + self.regions)

    def spread(self, values: Array) -> Array:
        """Return the rows' values as periods × regions, with NaN where there is no row."""
        lattice = np.full(self.shape, np.nan)
        lattice[self.periods.codes, self.regions] = values
        return lattice


class TooManyPeriodsError(InputError):
    """The refusal of a study that only a series can fit."""


def _work(regions: int, periods: int) -> float:
    """Return about how many billion operations one factorisation takes."""
    return float(1e-8 * regions**1.5 * periods * min(periods, regions**0.5) ** 2)


def _check_work(regions: int, periods: int) -> None:
    """Refuse more periods than a field over regions and periods can take."""
    if _work(regions, periods) > _MOST_WORK or regions * periods > MOST_PANEL_CELLS:
        fitting = [n for n in range(periods) if _work(regions, n) <= _MOST_WORK and regions * n <= MOST_PANEL_CELLS]
        raise TooManyPeriodsError(
            f"{regions:,} regions over {periods:,} periods are above the limit, which is {max(fitting)} periods for "
            f"this many regions. For the short-term effect of an exposure, use {argument('method', 'series')}, which "
            "takes long series. Other methods cannot. Pool the periods into fewer, adding up counts and populations "
            "and averaging the "
            f"exposures, or keep some with {argument('where')}."
        )


def time_column(frame: pd.DataFrame, time: Hashable | list[str]) -> Hashable:
    """Return the column of periods. Several columns stand for the one that `read` made of them."""
    if not isinstance(time, list):
        return find_column(frame, time, "periods")
    if len(time) == 1:
        return find_column(frame, time[0], "periods")
    if remembered(frame, "time") == COMPOSED and has_column(frame, COMPOSED):
        return COMPOSED
    raise InputError(
        f"A fit takes one column of periods. Make it with geoconf.read(frame, time={time!r}), and fit with "
        f"time={COMPOSED!r}."
    )


def _first_rows(frame: pd.DataFrame, periods: Array) -> Array:
    """Return each row's region, as its first row. Rows without geometry go by their code or name, or their order."""
    shapes = np.array(geometry_of(frame), dtype=object)
    first = first_alike(shapes)
    empty = np.flatnonzero(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if len(empty):
        rows = pd.Series(empty)
        names = [frame[name].iloc[empty].astype(str).to_numpy() for name in name_columns(frame)] or [0 * empty]  # type: ignore[list-item]
        turn = rows.groupby([*names, periods[empty]], dropna=False).cumcount()
        first[empty] = rows.groupby([*names, turn], dropna=False).transform("first")
    return first


def check_cells(frame: pd.DataFrame, name: Hashable, regions: Array, periods: Periods) -> None:
    """Refuse a frame that is not one row for each region and period, on one set of boundaries."""
    cells = pd.Series(regions * len(periods.labels) + periods.codes)
    if np.bincount(cells).max() > 1:
        twice = cells.duplicated().to_numpy()
        group = frame[(cells == cells[twice.argmax()]).to_numpy()]
        differing = [column for column in attributes(frame) if group[column].astype(str).nunique() > 1]
        hint = f"The first such rows differ in {listing(differing)}. " if differing else ""
        raise InputError(
            f"{name_rows(frame, twice)} hold a region that appears twice in one period of {name!r}. {hint}"
            f"Keep one row for each region and period, as with {argument('where')}, or add up age and sex groups "
            f"with {by_interface('geoconf.expected_counts', argument('strata'))}."
        )
    if regions.max() + 1 == len(frame):
        raise InputError(
            f"No region appears in more than one period of {name!r}. Rows are one region only if their polygons are "
            "the same, so join the table to one set of boundaries."
        )
    code = code_column(frame)
    if code is not None:
        codes = pd.factorize(frame[code])[0]
        region_of_code = np.zeros(codes.max() + 2, int)
        region_of_code[codes] = regions
        if (region_of_code[codes] == regions)[codes >= 0].all():
            return
        shapes = pd.Series(regions)
        once = not pd.Series(codes * len(periods.labels) + periods.codes)[codes >= 0].duplicated().any()
        moved = (shapes.groupby(codes).transform("nunique") > 1).to_numpy() & (codes >= 0)
        if once and moved.any():
            raise InputError(
                f"In {name_rows(frame, moved)}, one {code!r} has different polygons in different periods. "
                "Join the table to one set of boundaries."
            )


def frame_periods(frame: pd.DataFrame, time: Hashable | list[str], notes: Notes) -> tuple[Hashable, Periods]:
    """Return the column of periods, and each row's period."""
    name = time_column(frame, time)
    blank = frame[name].isna()
    if blank.any():
        raise InputError(f"The period {name!r} is missing in {name_rows(frame, blank)}. Fill or drop them.")
    periods = read_periods(frame[name], notes)
    if len(periods.labels) < 2:
        raise InputError(f"{name!r} holds a single period, {listing(periods.labels)}. Leave out {argument('time')}.")
    return name, periods


def read_lattice(frame: pd.DataFrame, time: Hashable | list[str], notes: Notes) -> PeriodLattice:
    """Return each row's period and region. Rows with the same shape are one region."""
    name, periods = frame_periods(frame, time, notes)
    regions, first_rows = pd.factorize(_first_rows(frame, periods.codes))
    return PeriodLattice(name, periods, regions, first_rows)


class PanelArea(Area):
    """Regions over periods. ``regions`` is the map of one period."""

    panel: Panel

    def __init__(self, frame: gpd.GeoDataFrame, options: MapOptions, notes: Notes) -> None:
        self.name, periods, self.region_codes, firsts = read_lattice(frame, options.time, notes)
        self.periods = periods
        _check_work(len(firsts), len(periods.labels))
        shapes = clean_shapes(frame.iloc[firsts], notes)
        if not shapes.polygons or options.space == "continuous":
            raise InputError(
                f"{argument('time')} is not for points or continuous space. Periods work on polygons, in "
                "discrete space."
            )
        check_cells(frame, self.name, self.region_codes, periods)
        super().__init__(shapes, notes)
        one = GraphArea(frame.iloc[firsts], shapes, options, notes, periods)
        self.regions = one
        self.kind = one.kind
        self.regular = one.regular
        self.ground_scales = one.ground_scales
        self.kept = np.flatnonzero(np.isin(self.region_codes, one.kept))
        self._places = np.searchsorted(one.kept, self.region_codes[self.kept])
        self.panel = Panel(periods.times, one.adjacency, periods.codes[self.kept] * len(one.kept) + self._places)
        within_periods = sparse.kron(sparse.eye_array(len(periods.labels)), one.adjacency, "csr")
        self.adjacency = within_periods[self.panel.cells][:, self.panel.cells]
        self.smoother = PanelSmoother(one.centres / one.ground_scales.step, self.panel)
        steps = np.diff(periods.times) > 1.2
        if steps.any():
            notes.add(f"The periods have gaps, before {listing(np.array(periods.labels[1:])[steps])}.")
        absent = np.prod(self.panel.shape) - len(self.kept)
        if absent:
            notes.add(f"{absent:,} combinations of region and period have no row, and so no data.")

    @property
    @override
    def scales(self) -> Scales:  # type: ignore[override]
        """Those of the map of one period."""
        return self.regions.scales

    def period_levels(self) -> DesignMatrix:
        """Return a column of zeros and ones for each period but the first, on the kept rows."""
        return dummies(self.name, self.periods.codes[self.kept], self.periods.labels, is_period=True)

    def _read(self, frame: pd.DataFrame, name: Hashable, notes: Notes) -> tuple[Hashable, Array]:
        if folded(name) not in self.regions.zonal:
            return super()._read(frame, name, notes)
        return name, self.regions.from_source(frame, name, notes)[self.periods.codes[self.kept], self._places]

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        return PanelSpace((self._filled(values) - centre) / spread, self.scales, self.regions.spectrum, self.panel)

    def changing_shares(self, exposures: Exposures, period_effects: bool) -> Array:
        """Return the share of each exposure's variance that its regions' means, and its periods' levels, leave."""
        shares = []
        for values in exposures.values.T:
            known = ~np.isnan(values)
            left = values[known]
            groups = [self._places[known]]
            if period_effects:
                groups.append(self.periods.codes[self.kept][known])
            for codes in groups * 20:  # With missing rows, the two sets of means must be taken out in turn.
                left = left - group_means(left, codes)
            shares.append(left.var() / values[known].var())
        return np.array(shares)

    @override
    def spaces(self, exposures: Exposures, within: bool) -> tuple[SpectralSpace, GroundSpace]:
        """Return the spaces. Within regions they hold the departures from the regions' means, and then those means."""
        if not within:
            return super().spaces(exposures, within)
        whole = exposures.space.exposures
        known = ~np.isnan(exposures.values)
        means = np.column_stack(list(map(self.panel.region_means, whole.T, known.T)))
        parts = np.hstack([whole - means, means])
        space = PanelSpace(parts, self.scales, self.regions.spectrum, self.panel)
        return space, GroundSpace(parts, np.hstack([known, known]), self.ground_scales, self.smoother)
