"""Ways to make data in which the true effect is known."""

from abc import ABC, abstractmethod

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

from geoconf._types import Array, Context
from geoconf.errors import check_choice
from geoconf.files.frame_notes import remember_simulated
from geoconf.inputs.options import MapOptions, whole_number
from geoconf.simulation.fields import car_field, exponential_fields, kernel_smoother
from geoconf.workflow.areas.area import Area, GraphArea
from geoconf.workflow.steps.preparation import build_area

#: The paper's scenarios: how strongly the confounder follows the smoothed exposure, and the smoother's bandwidth.
SCENARIOS = {1: (0.0, 1.0), 2: (1.0, 1.0), 3: (2.0, 1.0), 4: (1.0, 2.0), 5: (2.0, 2.0)}
_DEPENDENCE = 0.95


class Design(ABC):
    """A recipe for data sets. ``effect`` is the truth, per unit of exposure.

    Examples
    --------
    >>> discrete_design(1, side=5).effect
    0.5
    """

    effect: float
    #: The map, where it is the same in every data set.
    _area: Area | None = None

    @property
    def _time(self) -> str | None:
        """The column of periods."""
        return "period" if self._area and self._area.panel else None

    def sample(self, seed: int = 0) -> gpd.GeoDataFrame:
        """Draw one data set.

        Parameters
        ----------
        seed : int
            For the random numbers.

        Returns
        -------
        GeoDataFrame
            With the outcome ``y``, the exposure ``x`` and the unmeasured confounder ``z``.

        Examples
        --------
        >>> len(discrete_design(1, side=5).sample())
        25
        """
        frame = self._draw(np.random.default_rng(seed))[0]
        remember_simulated(frame, {"outcome": "y", "effects": {"x": self.effect}}, "")
        return frame

    @abstractmethod
    def _draw(self, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, Context]:
        """Return a data set, and the arguments that its fit needs."""


class Confounding:
    """The paper's confounder on a graph: Z = strength × (smoothed X) + a CAR field."""

    def __init__(self, area: GraphArea, strength: float, bandwidth: float) -> None:
        self._adjacency = area.adjacency
        self._strength = strength
        ground = area.ground
        links = self._adjacency.tocoo()
        length = np.nanmedian(np.hypot(*(ground[links.row] - ground[links.col]).T))
        # A region with no geometry is put far from all others.
        away = np.nanmax(ground, axis=0) + 10 * length * (1 + bandwidth) * np.arange(1, len(ground) + 1)[:, None]
        self._smoother = kernel_smoother(np.where(np.isnan(ground), away, ground) / length, bandwidth)

    def field(self, rng: np.random.Generator) -> Array:
        """Return a draw of the CAR field."""
        return car_field(self._adjacency, _DEPENDENCE, rng)

    def following(self, exposure: Array) -> Array:
        """Return the part of the confounder that follows an exposure."""
        return np.asarray(self._strength * (self._smoother @ exposure))


class _Discrete(Design):
    effect = 0.5

    def __init__(self, frame: gpd.GeoDataFrame, area: GraphArea, scenario: tuple[float, float]) -> None:
        self._frame = frame
        self._area = area
        self._confounding = Confounding(area, *scenario)

    def _draw(self, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, Context]:
        x = np.sqrt(1.7) * self._confounding.field(rng)
        z = self._confounding.following(x) + self._confounding.field(rng)
        return self._frame.assign(y=self.effect * x + 0.5 * z + rng.normal(0, 0.25, len(x)), x=x, z=z), {}


def _scenario(number: int) -> tuple[float, float]:
    return SCENARIOS[whole_number("scenario", number, 1, len(SCENARIOS))]


def discrete_design(scenario: int, side: int = 40) -> Design:
    """The paper's study on a rook grid, in which the true effect is 0.5.

    Parameters
    ----------
    scenario : int
        1 has no confounding. In 2 and 3 it is rough, in 4 and 5 smooth, and in 3 and 5 twice as strong.
    side : int
        The cells along each side.

    Returns
    -------
    Design
        For `run_study`.

    Notes
    -----
    ``y = 0.5 x + 0.5 z + noise``, where z is a smoothed x plus a CAR field: Guan, Page, Reich, Ventrucci and Yang
    (2023, Biometrika 110).

    Examples
    --------
    >>> discrete_design(2, side=10).sample(seed=1).shape
    (100, 4)
    """
    north, east = np.indices((whole_number("side", side, 4, 2000),) * 2).reshape(2, -1)
    frame = gpd.GeoDataFrame(geometry=shapely.box(east, north, east + 1, north + 1))
    area = build_area(frame, MapOptions(), quiet=True)
    assert isinstance(area, GraphArea)
    return _Discrete(frame, area, _scenario(scenario))


class _Continuous(Design):
    effect = 1.0

    def __init__(self, scenario: tuple[float, float], sites: str, finer: bool) -> None:
        self._confounding = scenario[0]
        self._bandwidth = scenario[1] / 15
        self._sites = sites
        self._finer = finer

    def _nodes(self, side: int, rng: np.random.Generator) -> Array:
        """Return the sites, as cells of the fine grid."""
        if self._sites == "grid":
            return 4 + 4 * np.indices((23, 23)).reshape(2, -1).T
        nodes = np.indices((side, side)).reshape(2, -1).T
        density = np.ones(side**2)
        if self._sites == "clustered":
            towns = rng.uniform(0.1 * side, 0.9 * side, (12, 2))
            density = 0.02 + np.exp(-(((nodes[:, None] - towns) / (0.05 * side)) ** 2).sum(axis=2) / 2).sum(axis=1)
        return nodes[rng.choice(len(nodes), 529, replace=False, p=density / density.sum())]

    def _draw(self, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, Context]:
        side = 100 if self._sites == "grid" else 400  # Fine enough that scattered sites form no lattice.
        x, z = exponential_fields(side, 0.1 * (side - 1), rng)
        width = self._bandwidth * (side - 1) / np.sqrt(2)
        smoothed = ndimage.gaussian_filter(x, width, mode="constant")
        weight = ndimage.gaussian_filter(np.ones_like(x), width, mode="constant")
        z = z + self._confounding * smoothed / weight

        def layer(nodes: Array) -> gpd.GeoDataFrame:
            return gpd.GeoDataFrame({"x": x[*nodes.T]}, geometry=shapely.points(nodes / (side - 1)))

        nodes = self._nodes(side, rng)
        frame = layer(nodes).assign(y=x[*nodes.T] + z[*nodes.T] + rng.normal(0, 0.25, len(nodes)), z=z[*nodes.T])
        finer = layer(side // 50 * np.indices((50, 50)).reshape(2, -1).T) if self._finer else None
        return frame, {"exposure_grid": finer}


def continuous_design(scenario: int, sites: str = "grid", finer_exposure: bool = True) -> Design:
    """The paper's study at 529 sites in the unit square, in which the true effect is 1.

    Parameters
    ----------
    scenario : int
        1 has no confounding. In 2 and 3 it is rough, in 4 and 5 smooth, and in 3 and 5 twice as strong.
    sites : {"grid", "uniform", "clustered"}
        The paper has the first.
    finer_exposure : bool
        Whether, as in the paper, each fit of a study also sees the exposure on a 50 × 50 grid.

    Returns
    -------
    Design
        For `run_study`.

    Notes
    -----
    ``y = x + z + noise``, where z is a smoothed x plus a Gaussian process: Guan, Page, Reich, Ventrucci and Yang
    (2023, Biometrika 110).

    Examples
    --------
    >>> len(continuous_design(2).sample())
    529
    """
    check_choice("sites", sites, ("grid", "uniform", "clustered"))
    return _Continuous(_scenario(scenario), sites, finer_exposure)
