"""Ways to make data in which the true effect is known."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage, special

from geoconf._types import Array
from geoconf.errors import InputError, Notes, check_choice
from geoconf.files.names import find_column
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import Options, map_options, whole_number
from geoconf.simulation.fields import car_field, exponential_fields, kernel_smoother
from geoconf.workflow.territory import GraphTerritory, Territory, build_territory

#: The paper's scenarios: how strongly the confounder follows the smoothed exposure, and the smoother's bandwidth.
SCENARIOS = {1: (0.0, 1.0), 2: (1.0, 1.0), 3: (2.0, 1.0), 4: (1.0, 2.0), 5: (2.0, 2.0)}
_DEPENDENCE = 0.95


class Design(ABC):
    """A recipe for data sets. ``effect`` is the truth, per unit of exposure."""

    effect: float
    #: The map, where it is the same in every data set.
    _territory: Territory | None = None

    def sample(self, seed: int = 0) -> gpd.GeoDataFrame:
        """One data set, with the outcome ``y``, the exposure ``x`` and the unmeasured confounder ``z``."""
        return self._draw(np.random.default_rng(seed))[0]

    @abstractmethod
    def _draw(self, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
        """A data set, and the arguments that its fit needs."""


class _Areal(Design):
    """Z = confounding × (smoothed X) + a CAR field, and the predictor is effect × X + confounder_effect × Z."""

    def __init__(
        self, frame: gpd.GeoDataFrame, territory: GraphTerritory, scenario: tuple[float, float], effect: float
    ) -> None:
        self._frame, self._territory, self.effect, self._confounding = frame, territory, effect, scenario[0]
        self._adjacency, ground = territory.adjacency, territory.ground
        links = self._adjacency.tocoo()
        length = np.nanmedian(np.hypot(*(ground[links.row] - ground[links.col]).T))
        # A region with no geometry is put far from all others.
        away = np.nanmax(ground, axis=0) + 10 * length * (1 + scenario[1]) * np.arange(1, len(ground) + 1)[:, None]
        self._smoother = kernel_smoother(np.where(np.isnan(ground), away, ground) / length, scenario[1])

    def _confounder(self, exposure: Array, rng: np.random.Generator) -> Array:
        return self._confounding * (self._smoother @ exposure) + car_field(self._adjacency, _DEPENDENCE, rng)


class _Discrete(_Areal):
    def _draw(self, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
        x = np.sqrt(1.7) * car_field(self._adjacency, _DEPENDENCE, rng)
        z = self._confounder(x, rng)
        return self._frame.assign(y=self.effect * x + 0.5 * z + rng.normal(0, 0.25, len(x)), x=x, z=z), {}


def _scenario(number: int) -> tuple[float, float]:
    return SCENARIOS[whole_number("scenario", number, 1, len(SCENARIOS))]


def discrete_design(scenario: int, side: int = 40) -> Design:
    """The paper's study on a rook grid, in which the true effect is 0.5.

    Scenario 1 has no confounding. In 2 and 3 it is rough, in 4 and 5 smooth, and in 3 and 5 twice as strong.

    Examples
    --------
    >>> discrete_design(2, side=10).sample(seed=1).shape
    (100, 4)
    """
    north, east = np.indices((whole_number("side", side, 4, 2000),) * 2).reshape(2, -1)
    frame = gpd.GeoDataFrame(geometry=shapely.box(east, north, east + 1, north + 1))
    territory = build_territory(frame, Options(), quiet=True)
    assert isinstance(territory, GraphTerritory)
    return _Discrete(frame, territory, _scenario(scenario), 0.5)


class _OnMap(_Areal):
    exposure: tuple[Array, float, float] | None
    outcome: tuple[str, Array, float]
    confounder_effect: float
    noise: float

    def _draw(self, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
        x, centre, spread = self.exposure or (np.sqrt(1.7) * car_field(self._adjacency, _DEPENDENCE, rng), 0.0, 1.0)
        z = self._confounder((x - centre) / spread, rng)
        eta, (family, base, rate) = self.effect * (x - centre) + self.confounder_effect * z, self.outcome
        if family == "gaussian":
            return self._frame.assign(y=eta + rng.normal(0, self.noise, len(x)), x=x, z=z), {}
        if family == "binomial":
            y = rng.binomial(np.nan_to_num(base).astype(np.int64), special.expit(special.logit(rate) + eta))
            return self._frame.assign(y=y, x=x, z=z, trials=base), {"trials": "trials"}
        if eta.max() > 20:
            raise InputError(
                "The simulated rates explode. Lower effect, which is per unit of the exposure, or confounding. "
                "Islands vary the most, so islands='connect' may help too."
            )
        extra = rng.gamma(self.noise**-2, self.noise**2, len(x)) if family == "negbin" else 1.0
        y = rng.poisson(np.nan_to_num(base) * rate * np.exp(eta) * extra)
        return self._frame.assign(y=y, x=x, z=z, expected=base * rate), {"expected": "expected", "family": family}


def map_design(
    gdf: gpd.GeoDataFrame,
    exposure: str | None = None,
    *,
    effect: float = 0.5,
    confounding: float = 1.0,
    bandwidth: float = 2.0,
    confounder_effect: float = 0.5,
    noise: float = 0.25,
    family: str = "auto",
    expected: str | None = None,
    population: str | None = None,
    trials: str | None = None,
    rate: float | None = None,
    **graph_options: Any,
) -> Design:
    """The paper's discrete design on your own regions.

    Parameters
    ----------
    gdf : GeoDataFrame
        The regions.
    exposure : str, optional
        A column that every data set uses. Without it, each draws a new exposure, as the paper does.
    effect : float
        The true effect, per unit of exposure on the link scale.
    confounding : float
        How strongly the confounder follows the smoothed exposure (standardised, if it is yours).
    bandwidth : float
        The smoother's reach, in typical distances between neighbours. At zero the confounder is as local as the
        exposure, and no method can recover the effect.
    confounder_effect : float
        The confounder's own effect.
    noise : float
        The SD of a Gaussian outcome's noise, or the coefficient of variation of a negative binomial's.
    family, expected, population, trials
        As in ``fit``.
    rate : float
        Cases per person or per trial. Needed with ``population`` and ``trials``.
    **graph_options
        As in ``gdf.spconf.graph``.

    Examples
    --------
    >>> import geoconf
    >>> design = map_design(geoconf.datasets.load("nc_sids"), population="births", rate=0.002, effect=0.2)
    >>> list(design.sample().columns)
    ['geometry', 'y', 'x', 'z', 'expected']
    """
    options = map_options(space="discrete", **graph_options)
    options = replace(options, family=family, expected=expected, population=population, trials=trials)
    if not (np.isfinite([effect, confounding, confounder_effect]).all() and bandwidth >= 0 and noise > 0):
        raise InputError("bandwidth cannot be negative, noise must be positive, and the effects must be finite.")
    territory, notes = build_territory(gdf, options), Notes()
    assert isinstance(territory, GraphTerritory)
    column = next((each for each in (expected, population, trials) if each is not None), None)
    if options.likelihood != "gaussian" and (column is None or (expected is None and not 0 < (rate or 0) < 1)):
        raise InputError("Counts need expected=, or else population= or trials= with a rate= between 0 and 1.")
    base = np.ones(len(gdf)) if column is None else numbers(gdf, find_column(gdf, column, "counts"), notes)
    if (base < 0).any():
        raise InputError(f"{column!r} has negative values. Correct them.")
    frame = gpd.GeoDataFrame(geometry=gdf.geometry.iloc[territory.kept])
    design = _OnMap(frame, territory, (confounding, bandwidth), effect)
    design.exposure, design.confounder_effect, design.noise = None, confounder_effect, noise
    design.outcome = options.likelihood, base[territory.kept], rate or 1.0
    if exposure is not None:
        own = territory.exposures(gdf, [exposure], notes)
        design.exposure = own.space.exposures[:, 0] * own.spread[0] + own.centre[0], own.centre[0], own.spread[0]
    territory.kept, territory.notes = np.arange(len(frame)), Notes(quiet=True)
    return design


class _Continuous(Design):
    effect = 1.0

    def __init__(self, scenario: tuple[float, float], sites: str, finer: bool) -> None:
        self._confounding, self._bandwidth, self._sites, self._finer = scenario[0], scenario[1] / 15, sites, finer

    def _nodes(self, side: int, rng: np.random.Generator) -> Array:
        if self._sites == "grid":
            return 4 + 4 * np.indices((23, 23)).reshape(2, -1).T
        nodes, density = np.indices((side, side)).reshape(2, -1).T, np.ones(side**2)
        if self._sites == "clustered":
            towns = rng.uniform(0.1 * side, 0.9 * side, (12, 2))
            density = 0.02 + np.exp(-(((nodes[:, None] - towns) / (0.05 * side)) ** 2).sum(axis=2) / 2).sum(axis=1)
        return nodes[rng.choice(len(nodes), 529, replace=False, p=density / density.sum())]

    def _draw(self, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
        side = 100 if self._sites == "grid" else 400  # Fine enough that scattered sites form no lattice.
        x, z = exponential_fields(side, 0.1 * (side - 1), rng)
        width = self._bandwidth * (side - 1) / np.sqrt(2)
        smoothed, weight = (ndimage.gaussian_filter(each, width, mode="constant") for each in (x, np.ones_like(x)))
        z = z + self._confounding * smoothed / weight

        def layer(nodes: Array) -> gpd.GeoDataFrame:
            return gpd.GeoDataFrame({"x": x[*nodes.T]}, geometry=shapely.points(nodes / (side - 1)))

        nodes = self._nodes(side, rng)
        frame = layer(nodes).assign(y=x[*nodes.T] + z[*nodes.T] + rng.normal(0, 0.25, len(nodes)), z=z[*nodes.T])
        finer = layer(side // 50 * np.indices((50, 50)).reshape(2, -1).T) if self._finer else None
        return frame, {"exposure_grid": finer}


def continuous_design(scenario: int, sites: str = "grid", finer_exposure: bool = True) -> Design:
    """The paper's study at 529 sites in the unit square, in which the true effect is 1.

    ``sites`` is ``"grid"``, as in the paper, ``"uniform"`` or ``"clustered"``. With ``finer_exposure``, as in the
    paper, each fit of a study also sees the exposure on a 50 × 50 grid.
    """
    check_choice("sites", sites, ("grid", "uniform", "clustered"))
    return _Continuous(_scenario(scenario), sites, finer_exposure)
