"""Regions over periods: the filters within each period, and the split into change and level."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from geoconf._types import Array, Values
from geoconf.geometry.filling import fill_from_neighbours
from geoconf.models.curves import Curve
from geoconf.models.model import Smoothing, Term
from geoconf.models.spaces import DiscreteSpace, Gain
from geoconf.spectral.distance import Rung, Smoother
from geoconf.spectral.graph import GraphSpectrum
from geoconf.spectral.scales import Scales


@dataclass(frozen=True)
class Panel:
    """Row i is the cell ``cells[i]`` of a lattice of periods × regions. Other cells have no data."""

    times: Array
    adjacency: Any
    cells: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.times), self.adjacency.shape[0]

    def spread(self, values: Array, fill: Any = 0.0) -> Array:
        whole = np.full((int(np.prod(self.shape)), *values.shape[1:]), fill)
        whole[self.cells] = values
        return whole

    def by_period(self, function: Callable[..., Array], *lattices: Array) -> Array:
        return np.concatenate(list(map(function, *(each.reshape(self.shape) for each in lattices))))[self.cells]

    def region_means(self, values: Array, known: Array) -> Array:
        """On each row. A region with no known value goes by the filled ones."""
        regions = self.cells % self.shape[1]
        weights = known | (np.bincount(regions, known) == 0)[regions]
        return np.bincount(regions, values * weights)[regions] / np.bincount(regions, weights)[regions]


class PanelSpace(DiscreteSpace):
    def __init__(self, exposures: Array, scales: Scales, spectrum: GraphSpectrum, panel: Panel) -> None:
        super().__init__(exposures, scales, spectrum)
        self.panel = panel

    def _apply(self, response: Gain, signal: Array, detail: int) -> Array:
        def one(values: Array) -> Array:
            filled = (
                fill_from_neighbours(values, self.panel.adjacency)
                if np.isfinite(values).any()
                else np.zeros(len(values))
            )
            return self.spectrum.filter(response, filled, detail)

        return self.panel.by_period(one, self.panel.spread(signal, np.nan))


class PanelSmoother(Smoother):
    def __init__(self, centres: Array, panel: Panel) -> None:
        super().__init__(centres, panel.adjacency)
        self._panel = panel

    def __call__(self, values: Array, known: Array, rung: Rung) -> Array:
        one = partial(super().__call__, rung=rung)
        return self._panel.by_period(one, self._panel.spread(values), self._panel.spread(known, False))


class Within(Term):
    """``parts`` is a term in each exposure's departures from its regions' ``means``, and then in those (Mundlak 1978).

    The effect is that of the departures. All that the means add beyond it counts as confounding.
    """

    def __init__(self, parts: Term, means: Array) -> None:
        self._parts, self._means, self._count = parts, means, means.shape[1]
        self.sd_parameters = parts.sd_parameters

    def design(self, values: Values) -> Array:
        return self._parts.design(values)

    def prior_sds(self, values: Values) -> Array:
        return self._parts.prior_sds(values)

    def curves(self, values: Values, b: Array) -> list[Curve]:
        return self._parts.curves(values, b)[: self._count]

    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        curves, parts, count = self._parts.curves(values, b), self._parts.smoothings(values, b), self._count
        return [
            Smoothing(
                np.column_stack([own.basis, other.basis, means]),
                np.column_stack([own.weights, other.weights, between.effect - within.effect]),
            )
            for own, other, within, between, means in zip(parts, parts[count:], curves, curves[count:], self._means.T)
        ]

    def describe(self, values: Values, b: Array) -> None:
        self._parts.describe(values, b)
        for which, curve in enumerate(self._parts.curves(values, b)[self._count :]):
            values[f"between_effect:{which}"] = curve.effect
