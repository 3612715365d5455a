"""Regions over periods: the filters within each period, and the split into change and level."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.geometry.filling import fill_from_neighbours
from geoconf.models.bands import group_means
from geoconf.models.curves import Curve
from geoconf.models.model import Smoothing, Term
from geoconf.models.spaces import DiscreteSpace, Gain
from geoconf.spectral.distance import Rung, Smoother
from geoconf.spectral.graph import GraphSpectrum
from geoconf.spectral.scales import Scales


@dataclass(frozen=True)
class Panel:
    """Rows on a lattice of periods × regions. Row i is the cell ``cells[i]``, and other cells have no data."""

    times: Array
    adjacency: sparse.csr_array
    cells: Array

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of periods and of regions."""
        return len(self.times), self.adjacency.shape[0]

    def spread(self, values: Array, fill: float = 0.0) -> Array:
        """Return the rows' values on all cells, with ``fill`` elsewhere."""
        whole = np.full((int(np.prod(self.shape)), *values.shape[1:]), fill)
        whole[self.cells] = values
        return whole

    def by_period(self, function: Callable[..., Array], *lattices: Array) -> Array:
        """Return, on the rows, a function of each period's part of some arrays over all cells."""
        periods = zip(*(lattice.reshape(self.shape) for lattice in lattices))
        return np.concatenate([function(*arrays) for arrays in periods])[self.cells]

    @property
    def regions(self) -> Array:
        """Each row's region."""
        return self.cells % self.shape[1]

    @property
    def periods(self) -> Array:
        """Each row's period."""
        return self.cells // self.shape[1]

    def region_means(self, values: Array, known: Array) -> Array:
        """Return each row's mean over its region's periods. A region with no known value goes by the filled ones."""
        return group_means(values, self.regions, known)


class PanelSpace(DiscreteSpace):
    """Exposures over regions and periods, which are filtered within each period."""

    def __init__(self, exposures: Array, scales: Scales, spectrum: GraphSpectrum, panel: Panel) -> None:
        super().__init__(exposures, scales, spectrum)
        self.panel = panel

    def _apply(self, response: Gain, signal: Array, detail: int) -> Array:
        def in_one_period(values: Array) -> Array:
            if not np.isfinite(values).any():
                return self.spectrum.filter(response, np.zeros(len(values)), detail)
            return self.spectrum.filter(response, fill_from_neighbours(values, self.panel.adjacency), detail)

        return self.panel.by_period(in_one_period, self.panel.spread(signal, np.nan))


class PanelSmoother(Smoother):
    """A smoother that works within each period."""

    def __init__(self, centres: Array, panel: Panel) -> None:
        super().__init__(centres, panel.adjacency)
        self._panel = panel

    def __call__(self, values: Array, known: Array, rung: Rung) -> Array:
        """Return the rows' values under one smoothing."""
        in_one_period = partial(super().__call__, rung=rung)
        return self._panel.by_period(in_one_period, self._panel.spread(values), self._panel.spread(known, False))

    @override
    def gaussian(self, columns: Array, known: Array, width: float) -> Array:
        lattice = self._panel.spread(columns).reshape(*self._panel.shape, -1)
        known_cells = self._panel.spread(known, False).reshape(self._panel.shape)
        one_period = super().gaussian
        smoothed = [one_period(values, known_now, width) for values, known_now in zip(lattice, known_cells)]
        return np.concatenate(smoothed)[self._panel.cells]


class Within(Term):
    """A term in each exposure's departures from its regions' ``means``, and then in those means (Mundlak 1978).

    The effect is that of the departures. All that the means add beyond it counts as confounding.
    """

    def __init__(self, parts: Term, means: Array) -> None:
        self._parts = parts
        self._means = means
        self._count = means.shape[1]
        self.sd_parameters = parts.sd_parameters

    @override
    def design(self, values: Values) -> Array:
        return self._parts.design(values)

    @override
    def prior_sds(self, values: Values) -> Array:
        return self._parts.prior_sds(values)

    @override
    def prior_basis(self, values: Values) -> Array | None:
        return self._parts.prior_basis(values)

    @override
    def curves(self, values: Values, b: Array) -> list[Curve]:
        return self._parts.curves(values, b)[: self._count]

    @override
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        curves = self._parts.curves(values, b)
        parts = self._parts.smoothings(values, b)
        count = self._count
        return [
            Smoothing(
                np.column_stack([own.basis, other.basis, means]),
                np.column_stack([own.weights, other.weights, between.effect - within.effect]),
            )
            for own, other, within, between, means in zip(parts, parts[count:], curves, curves[count:], self._means.T)
        ]

    @override
    def fading(self, values: Values) -> list[float]:
        return self._parts.fading(values)[: self._count]

    @override
    def describe(self, values: Values, b: Array) -> None:
        self._parts.describe(values, b)
        for index, curve in enumerate(self._parts.curves(values, b)[self._count :]):
            values[f"between_effect:{index}"] = curve.effect
