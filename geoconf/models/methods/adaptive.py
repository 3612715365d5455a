"""The adaptive method: an average over confounding that fades at fine scales and confounding that lasts.

    g(E y) = offset + covariates + β X + Σ δ_k x̃_k + the standard model's field

The x̃_k are the bands of `models.bands`. δ has a mixture prior, whose components differ in form and in size, and the
data weigh them. The constants were set by benchmarks/adaptive_study.py, and docs/models.md has the reasons.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.distributions.parameters import Choice
from geoconf.models.bands import BAND_WIDTHS, BiasScales
from geoconf.models.curves import Curve
from geoconf.models.methods.method import Method, Problem, Settings
from geoconf.models.model import Smoothing, Term, block_diagonal
from geoconf.spectral.distance import Rung
from geoconf.spectral.scales import UNRESOLVED

#: Fading: the joint SD of the rungs' weights, in units of r, and the power by which they fall below the knee's width.
_FADING_SIZES = (0.3, 1.0, 3.0, 9.0)
_FADING_POWERS = (1.5, 3.0)
_KNEE = 1.4
#: Fading: the SD of a rung that follows the neighbours, beside a wide one's; and of what does not fade, in units of r.
_NEIGHBOUR_WEIGHT = 0.4
_UNFADED = 0.03
#: Lasting: the SD of the coherence in a band one link wide, and the weight of a band's own r_k against the overall r.
_LASTING_SIZES = (0.1, 0.2, 0.4)
_OWN_SCALE_POWER = 0.7
#: The prior odds of fading are (local share / `EVEN_SHARE`) to the power `ODDS_POWER`.
EVEN_SHARE = 0.42
ODDS_POWER = 8.0
#: The log odds are held within this, so that overwhelming evidence can always win.
MOST_LOG_ODDS = 30.0

N_FADING = len(_FADING_SIZES) * len(_FADING_POWERS)


def prior_log_odds(local_share: Array | float, even_share: float = EVEN_SHARE, power: float = ODDS_POWER) -> Array:
    """Return the prior log odds that confounding fades. The smoother an exposure is, the less likely that is."""
    log_odds = power * np.log(np.maximum(local_share, 1e-12) / even_share)
    return np.clip(log_odds, -MOST_LOG_ODDS, MOST_LOG_ODDS)


def band_widths(settings: Settings) -> Array:
    """Return the Gaussian rungs' widths. Under a spillover they start beyond its reach."""
    start = settings.smooth_over
    if start <= UNRESOLVED:
        return np.array(BAND_WIDTHS)
    return np.array([start, *(width for width in BAND_WIDTHS if width > 1.05 * start)])


class _Mixture(NamedTuple):
    """The components of one exposure's prior: for each, the SDs of independent normals and their basis."""

    sds: Array
    bases: Array


class Adaptive(Term):
    """After the exposures come, for each of them, δ_0 and the weights of its smoothed copies S_k x̃.

    The data see only β + δ_0, so δ_0 has a column of zeros. A Gaussian copy's weight is δ_k − δ_(k−1).
    Until the settings have their ``bias_scales``, this is the pilot, in which each δ_k is standard normal.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem = problem
        self._exposures = problem.space.exposures
        self._count = self._exposures.shape[1]
        self._starts_late = settings.smooth_over > UNRESOLVED
        self._gaussian_widths = band_widths(settings)
        neighbours = problem.ground.smoother.neighbour_rungs
        by_neighbours = [rung for rung in neighbours if rung.width > 1.05 * settings.smooth_over]
        rungs = (*map(Rung, self._gaussian_widths), *by_neighbours)
        self._widths = np.array([UNRESOLVED, *(rung.width for rung in rungs)])
        self._copies = [problem.free_copies(index, rungs) for index in range(self._count)]
        self._mixtures = [self._mixture(scales) for scales in settings.bias_scales]
        self.sd_parameters = [self._choice(index) for index in range(len(self._mixtures))]

    def _from_bands(self) -> Array:
        """Return the matrix that turns the δ_k into the copies' weights."""
        basis = np.eye(len(self._widths))
        bands = np.arange(len(self._gaussian_widths))
        basis[bands + 1, bands] = -1
        return basis

    def _by_band(self, sds: Array) -> Array:
        """Return all SDs from those of the δ_k. Under a spillover, the finest band belongs to the effect."""
        padded = np.zeros(len(self._widths))
        padded[: len(sds)] = sds
        if self._starts_late:
            padded[0] = 0.0
        return padded

    def _fading_sds(self, scales: BiasScales, size: float, power: float) -> Array:
        shape = np.minimum(self._widths / _KNEE, 1) ** power
        shape[1 + len(self._gaussian_widths) :] = _NEIGHBOUR_WEIGHT
        sds = size * shape / np.linalg.norm(shape[1:])
        sds[0] = _UNFADED
        return np.asarray(scales.overall * sds)

    def _lasting_sds(self, scales: BiasScales, size: float) -> Array:
        widths = self._widths[: len(scales.by_band)]
        scale = scales.by_band**_OWN_SCALE_POWER * scales.overall ** (1 - _OWN_SCALE_POWER)
        return self._by_band(size * np.sqrt(widths) * scale)

    def _mixture(self, scales: BiasScales) -> _Mixture:
        fading = [self._fading_sds(scales, size, power) for size, power in product(_FADING_SIZES, _FADING_POWERS)]
        lasting = [self._lasting_sds(scales, size) for size in _LASTING_SIZES]
        bases = [np.eye(len(self._widths))] * len(fading) + [self._from_bands()] * len(lasting)
        return _Mixture(np.array(fading + lasting), np.array(bases))

    def _choice(self, index: int) -> Choice:
        odds = np.exp(prior_log_odds(self._problem.local_share(index)))
        n_lasting = len(_LASTING_SIZES)
        chances = np.append(np.full(N_FADING, odds / N_FADING), np.full(n_lasting, 1 / n_lasting)) / (1 + odds)
        # The pseudo-data of counts are settled under the first φ, so that is a roomy component.
        roomy = _FADING_SIZES.index(3.0) * len(_FADING_POWERS)
        return Choice(f"component:{index}", float(roomy), chances=chances)

    def _components(self, values: Values) -> Sequence[Array]:
        return [np.asarray(values[parameter.name], dtype=int) for parameter in self.sd_parameters]

    @override
    def design(self, values: Values) -> Array:
        unseen = np.zeros(len(self._exposures))
        return np.column_stack([self._exposures, *(part for copies in self._copies for part in (unseen, copies))])

    @override
    def prior_sds(self, values: Values) -> Array:
        if not self._mixtures:
            return np.tile(self._by_band(np.ones(1 + len(self._gaussian_widths))), self._count)
        sds = [mixture.sds[chosen] for mixture, chosen in zip(self._mixtures, self._components(values))]
        return np.concatenate(sds, axis=-1)

    @override
    def prior_basis(self, values: Values) -> Array:
        if not self._mixtures:
            return block_diagonal([self._from_bands()] * self._count)
        return block_diagonal(
            [mixture.bases[chosen] for mixture, chosen in zip(self._mixtures, self._components(values))]
        )

    @override
    def curves(self, values: Values, b: Array) -> list[Curve]:
        widths = np.tile(self._widths, (len(b), 1))
        curves = []
        for seen, weights in zip(b.T, np.split(b[:, self._count :], self._count, axis=1)):
            effect = seen - weights[:, 0]
            curves.append(Curve("ladder", effect, effect, weights, widths))
        return curves

    @override
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        return [
            Smoothing(np.column_stack([exposure, copies]), curve.weights)
            for exposure, copies, curve in zip(self._exposures.T, self._copies, self.curves(values, b))
        ]

    @override
    def fading(self, values: Values) -> list[float]:
        return [float(np.mean(chosen < N_FADING)) for chosen in self._components(values)]


ADAPTIVE = Method(
    name="adaptive",
    term=Adaptive,
    words=lambda facts: (
        "Spatial confounding was adjusted for by geoconf's adaptive method, an extension of the spectral method of "
        "Guan et al. that has not been peer reviewed. The exposure's slope was allowed to differ between bands of "
        "distance, under a mixture of priors in which confounding either fades at fine scales or lasts at all of them. "
        "The reported effect is the posterior average over both."
    ),
    assumes=(
        "unmeasured confounders either fade at fine scales, or are only loosely correlated with {exposures} at "
        "each scale"
    ),
    curve_words=(
        "The line is the association at each scale, from broad regions on the left to neighbouring places on the "
        "right. Unmeasured confounders can distort it at either end. The dot at the right is the study's answer. It "
        "uses all scales, and gives most weight to those where confounding is least likely."
    ),
    calibration=0.48,
    rank=-1,
    on_ground=True,
    pilot_widths=band_widths,
)
