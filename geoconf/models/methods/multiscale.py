"""The adjustment by distance on the ground: β X + γ_0 X + Σ γ_k S_k X, for a ladder of smoothers S_k.

γ_0 stands for confounding that is finer than the map resolves. The data see only β + γ_0, so they cannot inform it.
It has two parts: one of either sign, which continues the fall of the rungs' prior SDs, and a share of the finest
rungs' own weight, since confounding that is still strong at their widths is likely to go on in the same direction.
"""

import numpy as np
from scipy import special
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.distributions.parameters import Parameter, exponential
from geoconf.distributions.priors import Priors
from geoconf.models.curves import Curve
from geoconf.models.methods.method import Method
from geoconf.models.model import Smoothing, Term
from geoconf.models.spaces import GroundSpace
from geoconf.spectral.scales import UNRESOLVED

#: Prior SDs fall as (width / knee)^κ below the knee, with κ uniform on this range.
_KNEE = 1.4
_FALL = (1.0, 3.0)
#: Towards the share, a rung of width h counts this / h.
_FINEST = 0.5


class Multiscale(Term):
    """The exposures with their smoothed copies, whose weights shrink to zero.

    The ladder starts at ``start``, in typical links. Rungs narrower than ``floor`` keep their columns, with no
    weight, so that models that differ in it alone can share their algebra.

    After the exposures come, for each of them, the two parts of γ_0 and then the γ_k. Those two have columns of
    zeros, and the second is the normal score of the uniform number.
    """

    def __init__(self, space: GroundSpace, priors: Priors, start: float = 0.0, floor: float = 0.0) -> None:
        start = start if start > UNRESOLVED else 0.0
        rungs = space.ladder(start)
        self._exposures = space.exposures
        self._count = space.exposures.shape[1]
        self._widths = np.array([UNRESOLVED, *(rung.width for rung in rungs)])
        self._copies = [np.column_stack([space.copy(index, rung) for rung in rungs]) for index in range(self._count)]
        self._live = self._widths >= max(start, floor)
        self.sd_parameters = []
        for index in range(self._count):
            size = Parameter(f"curve_sd:{index}", 0.5, exponential(priors.curve_sd_rate))
            fall = Parameter(f"decay:{index}", sum(_FALL) / 2, lower=_FALL[0], upper=_FALL[1])
            self.sd_parameters = [*self.sd_parameters, size, fall]

    @override
    def design(self, values: Values) -> Array:
        unseen = np.zeros((len(self._exposures), 2))
        return np.column_stack([self._exposures, *(part for copies in self._copies for part in (unseen, copies))])

    @override
    def prior_sds(self, values: Values) -> Array:
        parts = []
        for index in range(self._count):
            fall = np.asarray(values[f"decay:{index}"])[..., None]
            size = np.asarray(values[f"curve_sd:{index}"])[..., None]
            shape = np.where(self._live, np.minimum(self._widths / _KNEE, 1) ** fall, 0.0)
            sds = shape * size / np.linalg.norm(shape, axis=-1, keepdims=True)
            parts.append(np.insert(sds, 1, 1.0, axis=-1))  # The normal score's SD is one.
        return np.concatenate(parts, axis=-1)

    def share(self, score: Array) -> Array:
        """Return γ_0's share of the finest rungs' weight, at its normal score.

        It runs from −0.15 to 1.05, and is usually near zero. Its long tail guards the interval, and hardly moves the
        mean.
        """
        return np.asarray(1.2 * special.ndtr(score) ** 6 - 0.15)

    @override
    def curves(self, values: Values, b: Array) -> list[Curve]:
        curves = []
        widths = np.tile(self._widths, (len(b), 1))
        for seen, own in zip(b.T, np.split(b[:, self._count :], self._count, axis=1)):
            share = self.share(own[:, 1]) if self._live[0] else 0.0
            weights = own[:, 2:]
            unresolved = own[:, 0] + share * (weights @ (_FINEST / self._widths[1:]))
            effect = seen - unresolved
            curves.append(Curve("ladder", effect, effect, np.column_stack([unresolved, weights]), widths))
        return curves

    @override
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        return [
            Smoothing(np.column_stack([exposure, copies]), curve.weights)
            for exposure, copies, curve in zip(self._exposures.T, self._copies, self.curves(values, b))
        ]


MULTISCALE = Method(
    name="multiscale",
    term=lambda problem, settings: Multiscale(problem.ground, problem.priors, settings.smooth_over, settings.floor),
    words=lambda facts: (
        "Spatial confounding was adjusted for by geoconf's multiscale method, an extension of the spectral method of "
        "Guan et al. that has not been peer reviewed. The outcome was regressed on the exposure and on copies of it "
        "smoothed over a range of distances, whose coefficients had a shrinkage prior. The reported effect is the "
        "exposure's own coefficient."
    ),
    calibration=0.48,
    rank=0,
    on_ground=True,
    compared="when thorough",
    reads_fine_end=True,
)
