"""Regions over periods, as the models see them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, listing
from geoconf.files.names import attributes, code_column, find_column, folded, name_columns, name_rows
from geoconf.files.periods import Periods, read_periods
from geoconf.geometry.shapes import clean_shapes, geometry_of
from geoconf.inputs.options import MapOptions
from geoconf.inputs.stacking import first_alike
from geoconf.limits import MOST_PANEL_CELLS
from geoconf.models.panels import Panel, PanelSmoother, PanelSpace
from geoconf.models.spaces import GroundSpace, SpectralSpace
from geoconf.spectral.scales import Scales
from geoconf.workflow.areas.area import Area, Exposures, GraphArea

#: In billions of operations for one factorisation: about what 3,000 regions over 20 periods take.
_MOST_WORK = 15.0


def _work(regions: int, periods: int) -> float:
    return 1e-8 * regions**1.5 * periods * min(periods, regions**0.5) ** 2


def _check_work(regions: int, periods: int) -> None:
    if _work(regions, periods) > _MOST_WORK or regions * periods > MOST_PANEL_CELLS:
        fitting = [n for n in range(periods) if _work(regions, n) <= _MOST_WORK and regions * n <= MOST_PANEL_CELLS]
        raise InputError(
            f"{regions:,} regions over {periods:,} periods are above the limit, which is {max(fitting)} periods for "
            "this many regions. Pool the periods into fewer, adding up counts and populations and averaging the "
            f"exposures, or keep some with {argument('where')}."
        )


def _first_rows(frame: Any, periods: Array) -> Array:
    """Each row's region, as its first row. Rows without geometry go by their code or name, or else by their order."""
    shapes = np.array(geometry_of(frame), dtype=object)
    first, empty = first_alike(shapes), np.flatnonzero(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if len(empty):
        rows = pd.Series(empty)
        names = [frame[name].iloc[empty].astype(str).to_numpy() for name in name_columns(frame)] or [0 * empty]
        turn = rows.groupby([*names, periods[empty]], dropna=False).cumcount()
        first[empty] = rows.groupby([*names, turn], dropna=False).transform("first")
    return first


def _check_cells(frame: Any, name: Hashable, regions: Array, periods: Periods) -> None:
    cells = pd.Series(regions * len(periods.labels) + periods.codes)
    if (twice := cells.duplicated().to_numpy()).any():
        group = frame[(cells == cells[twice.argmax()]).to_numpy()]
        differing = [each for each in attributes(frame) if group[each].astype(str).nunique() > 1]
        raise InputError(
            f"{name_rows(frame, twice)} hold a region that appears twice in one period of {name!r}. "
            + f"The first such rows differ in {listing(differing)}. " * bool(differing)
            + f"Keep one row for each region and period, as with {argument('where')}, or add up age and sex groups "
            f"with {by_interface('geoconf.expected_counts', argument('strata'))}."
        )
    if len(np.unique(regions)) == len(frame):
        raise InputError(
            f"No region appears in more than one period of {name!r}. Rows are one region only if their polygons are "
            "the same, so join the table to one set of boundaries."
        )
    if (code := code_column(frame)) is not None:
        codes, shapes = pd.factorize(frame[code])[0], pd.Series(regions)
        once = not pd.Series(codes * len(periods.labels) + periods.codes)[codes >= 0].duplicated().any()
        if once and (moved := (shapes.groupby(codes).transform("nunique") > 1).to_numpy() & (codes >= 0)).any():
            raise InputError(
                f"In {name_rows(frame, moved)}, one {code!r} has different polygons in different periods. "
                "Join the table to one set of boundaries."
            )


class PanelArea(Area):
    """``regions`` is the map of one period."""

    panel: Panel

    def __init__(self, frame: pd.DataFrame, options: MapOptions, notes: Notes) -> None:
        self.name = find_column(frame, options.time, "periods")
        if (blank := frame[self.name].isna()).any():
            raise InputError(f"The period {self.name!r} is missing in {name_rows(frame, blank)}. Fill or drop them.")
        self.periods = periods = read_periods(frame[self.name], notes)
        if len(periods.labels) < 2:
            raise InputError(
                f"{self.name!r} holds a single period, {listing(periods.labels)}. Leave out {argument('time')}."
            )
        firsts, self.region_codes = np.unique(_first_rows(frame, periods.codes), return_inverse=True)
        _check_work(len(firsts), len(periods.labels))
        shapes = clean_shapes(frame.iloc[firsts], notes)
        if not shapes.polygons or options.space == "continuous":
            raise InputError(
                f"{argument('time')} is not for points or continuous space. Periods work on polygons, in "
                "discrete space."
            )
        _check_cells(frame, self.name, self.region_codes, periods)
        super().__init__(shapes, notes)
        self.regions = one = GraphArea(frame.iloc[firsts], shapes, options, notes, periods)
        self.kind, self.regular, self.ground_scales = one.kind, one.regular, one.ground_scales
        self.kept = np.flatnonzero(np.isin(self.region_codes, one.kept))
        self._places = np.searchsorted(one.kept, self.region_codes[self.kept])
        self.panel = Panel(periods.times, one.adjacency, periods.codes[self.kept] * len(one.kept) + self._places)
        within_periods = sparse.kron(sparse.eye_array(len(periods.labels)), one.adjacency, "csr")
        self.adjacency = within_periods[self.panel.cells][:, self.panel.cells]
        self.smoother = PanelSmoother(one.centres / one.ground_scales.step, self.panel)
        if (steps := np.diff(periods.times) > 1.2).any():
            notes.add(f"The periods have gaps, before {listing(np.array(periods.labels[1:])[steps])}.")
        if absent := np.prod(self.panel.shape) - len(self.kept):
            notes.add(f"{absent:,} combinations of region and period have no row, and so no data.")

    @property
    def scales(self) -> Scales:  # type: ignore[override]
        return self.regions.scales

    def period_levels(self) -> pd.DataFrame:
        """A column of zeros and ones for each period but the first, on the kept rows."""
        codes = self.periods.codes[self.kept]
        return pd.DataFrame(
            {f"{self.name}[T.{label}]": codes == at for at, label in enumerate(self.periods.labels) if at}, dtype=float
        )

    def _read(self, frame: pd.DataFrame, name: Any, notes: Notes) -> tuple[Hashable, Array]:
        if folded(name) not in self.regions.zonal:
            return super()._read(frame, name, notes)
        return name, self.regions.from_source(frame, name, notes)[self.periods.codes[self.kept], self._places]

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        return PanelSpace((self._filled(values) - centre) / spread, self.scales, self.regions.spectrum, self.panel)

    def changing_shares(self, exposures: Exposures, period_effects: bool) -> Array:
        """The share of each exposure's variance that its regions' means, and its periods' levels, leave."""
        shares = []
        for values in exposures.values.T:
            known = ~np.isnan(values)
            left, groups = values[known], [self._places[known], self.periods.codes[self.kept][known]]
            for codes in groups[: 1 + period_effects] * 20:
                left = left - np.bincount(codes, left)[codes] / np.bincount(codes)[codes]
            shares.append(left.var() / values[known].var())
        return np.array(shares)

    def spaces(self, exposures: Exposures, within: bool) -> tuple[SpectralSpace, GroundSpace]:
        """Within regions, the spaces hold the departures from the regions' means, and then those means."""
        if not within:
            return super().spaces(exposures, within)
        whole, known = exposures.space.exposures, ~np.isnan(exposures.values)
        means = np.column_stack(list(map(self.panel.region_means, whole.T, known.T)))
        parts = np.hstack([whole - means, means])
        space = PanelSpace(parts, self.scales, self.regions.spectrum, self.panel)
        return space, GroundSpace(parts, np.hstack([known, known]), self.ground_scales, self.smoother)
