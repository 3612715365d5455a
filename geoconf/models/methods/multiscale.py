"""The adjustment by distance on the ground: β X + γ_0 X + Σ γ_k S_k X, for a ladder of smoothers S_k.

γ_0 stands for confounding that is finer than the map resolves. The data see only β + γ_0, so they cannot inform it.
It has two parts: one of either sign, which continues the fall of the rungs' prior SDs, and a share of the finest
rungs' own weight, since confounding that is still strong at their widths is likely to go on in the same direction.
"""

import numpy as np
from scipy import special

from geoconf._types import Array, Values
from geoconf.distributions.parameters import Parameter, exponential
from geoconf.distributions.priors import Priors
from geoconf.models.curves import Curve
from geoconf.models.methods.method import Method
from geoconf.models.model import Smoothing, Term
from geoconf.models.spaces import GroundSpace
from geoconf.spectral.scales import UNRESOLVED

#: Prior SDs fall as (width / knee)^κ below the knee, with κ uniform on this range.
_KNEE, _FALL = 1.4, (1.0, 3.0)
#: Towards the share, a rung of width h counts this / h.
_FINEST = 0.5


class Multiscale(Term):
    """The ladder starts at ``start``, in typical links. Rungs narrower than ``floor`` keep their columns, with no
    weight, so that models that differ in it alone can share their algebra.

    After the exposures come, for each of them, the two parts of γ_0 and then the γ_k. Those two have columns of
    zeros, and the second is the normal score of the uniform number.
    """

    def __init__(self, space: GroundSpace, priors: Priors, start: float = 0.0, floor: float = 0.0) -> None:
        start = start if start > UNRESOLVED else 0.0
        rungs, self._exposures = space.ladder(start), space.exposures
        self._count, self._widths = space.exposures.shape[1], np.array([UNRESOLVED, *(rung.width for rung in rungs)])
        self._copies = [np.column_stack([space.copy(which, rung) for rung in rungs]) for which in range(self._count)]
        self._live = self._widths >= max(start, floor)
        self.sd_parameters = [
            parameter
            for which in range(self._count)
            for parameter in (
                Parameter(f"curve_sd:{which}", 0.5, exponential(priors.curve_sd_rate)),
                Parameter(f"decay:{which}", sum(_FALL) / 2, lower=_FALL[0], upper=_FALL[1]),
            )
        ]

    def design(self, values: Values) -> Array:
        unseen = np.zeros((len(self._exposures), 2))
        return np.column_stack([self._exposures, *(part for copies in self._copies for part in (unseen, copies))])

    def prior_sds(self, values: Values) -> Array:
        parts = []
        for which in range(self._count):
            fall, size = (np.asarray(values[f"{name}:{which}"])[..., None] for name in ("decay", "curve_sd"))
            shape = np.minimum(self._widths / _KNEE, 1) ** fall * self._live
            parts.append(np.insert(shape * size / np.linalg.norm(shape, axis=-1, keepdims=True), 1, 1.0, axis=-1))
        return np.concatenate(parts, axis=-1)

    def share(self, score: Array) -> Array:
        """From -0.15 to 1.05, and usually near zero. Its long tail guards the interval, and hardly moves the mean."""
        return 1.2 * special.ndtr(score) ** 6 - 0.15

    def curves(self, values: Values, b: Array) -> list[Curve]:
        curves, widths = [], np.tile(self._widths, (len(b), 1))
        for seen, own in zip(b.T, np.split(b[:, self._count :], self._count, axis=1)):
            share, weights = self.share(own[:, 1]) * self._live[0], own[:, 2:]
            unresolved = own[:, 0] + share * (weights @ (_FINEST / self._widths[1:]))
            effect = seen - unresolved
            curves.append(Curve("ladder", effect, effect, np.column_stack([unresolved, weights]), widths))
        return curves

    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        return [
            Smoothing(np.column_stack([exposure, copies]), curve.weights)
            for exposure, copies, curve in zip(self._exposures.T, self._copies, self.curves(values, b))
        ]


MULTISCALE = Method(
    name="multiscale",
    term=lambda problem, settings: Multiscale(problem.ground, problem.priors, settings.smooth_over, settings.floor),
    words=lambda about: (
        "Spatial confounding was adjusted for by geoconf's multiscale method, an extension of the spectral method of "
        "Guan et al. that has not been peer reviewed. The outcome was regressed on the exposure and on copies of it "
        "smoothed over a range of distances, whose coefficients had a shrinkage prior. The reported effect is the "
        "exposure's own coefficient."
    ),
    calibration=0.48,
    rank=0,
    on_ground=True,
    takes=frozenset({"time", "smooth_over", "shape", "spillover", "exposure_se", "effect_by"}),
)
