"""What a method declares, and the data that all methods are given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from geoconf._types import Array
from geoconf.distributions.families import Counts, Family
from geoconf.distributions.priors import Priors
from geoconf.models.model import Block, Field, Part, Term
from geoconf.models.spaces import GroundSpace, Space, SpectralSpace


class Spaces(Protocol):
    @property
    def space(self) -> SpectralSpace: ...

    @property
    def ground(self) -> GroundSpace: ...


@dataclass(frozen=True)
class Problem:
    """Standardised data on a map: all that the methods have in common."""

    family: Family
    rows: Array
    covariates: Array
    space: SpectralSpace
    ground: GroundSpace
    priors: Priors
    #: Whether the spaces hold the exposures' departures from their regions' means, and then those means.
    within: bool = False
    #: Blocks beyond the covariates and the method's term, and on a graph the name of the field.
    blocks: Sequence[Block] = ()
    field: str = "leroux"

    def residual_variance(self) -> float:
        """A least-squares guess, to start the search from."""
        design = np.column_stack([self.covariates, self.space.exposures])[self.rows]
        if isinstance(self.family, Counts):
            target, precision = self.family.crude()
            root = (1 / precision + 0.1) ** -0.5
        else:
            target, root = self.family.outcome, np.ones(len(design))
        left = target - design @ np.linalg.lstsq(design * root[:, None], target * root)[0]
        variance = float(np.average(left**2, weights=root**2))
        return float(np.clip(variance, 0.02, 2)) if isinstance(self.family, Counts) else variance + 0.2 / len(left)


@dataclass(frozen=True)
class Settings:
    """The choices that some methods leave open. Distances are in typical links: see `Multiscale`."""

    prior: str = "pc"
    n_basis: int = 10
    smooth_over: float = 0.0
    floor: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Method:
    """All that other code needs to know of a method."""

    name: str
    term: Callable[[Problem, Settings], Term]
    #: Its sentences in the report's methods, from the fit's `About`.
    words: Callable[[Any], str]
    #: The constant c of the calibrated interval, from benchmarks/real_confounders.py.
    calibration: float
    #: In a comparison, the verdict comes from the lowest rank, which assumes least.
    rank: int
    adjusts: bool = True
    #: Whether it is one of the paper's, which read the effect at the finest frequency.
    spectral: bool = False
    #: Whether it measures scale by distance on the ground.
    on_ground: bool = False
    spatial: bool = True
    #: The field and its variances, where the method itself defines them.
    own_field: Callable[[Problem], tuple[Field, list[Part]]] | None = None
    several_exposures: bool = True
    #: The options that only some methods support.
    takes: frozenset[str] = frozenset()

    def space(self, data: Spaces) -> Space:
        """Where it measures scale."""
        return data.ground if self.on_ground else data.space


def spectral_words(how: str) -> str:
    return (
        f"Spatial confounding was adjusted for by the spectral method of Guan et al., with {how}. The reported effect "
        "is that at the finest scale."
    )
