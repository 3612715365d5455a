"""One effect at every scale: the standard and the nonspatial models."""

from dataclasses import replace

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.models.curves import Curve
from geoconf.models.methods.method import Method
from geoconf.models.model import Smoothing, Term


class ConstantEffect(Term):
    """The exposures as plain columns, with no adjustment."""

    def __init__(self, exposures: Array) -> None:
        self._exposures = exposures

    @override
    def design(self, values: Values) -> Array:
        return self._exposures

    @override
    def curves(self, values: Values, b: Array) -> list[Curve]:
        nothing = np.zeros((len(b), 0))
        return [Curve("constant", level, level, nothing, nothing) for level in b.T]

    @override
    def smoothings(self, values: Values, b: Array) -> list[Smoothing]:
        return [Smoothing(np.zeros((len(self._exposures), 1)), np.zeros((len(b), 1))) for _ in b.T]


STANDARD = Method(
    name="standard",
    term=lambda problem, settings: ConstantEffect(problem.space.exposures),
    words=lambda about: "The adjustment for spatial confounding of Guan et al. was not applied.",
    calibration=0.66,
    rank=4,
    adjusts=False,
    curve_words="This model has one effect for all scales, so the line is flat whatever the data are like.",
    assumes="no unmeasured confounder is correlated with {exposures}",
)
NONSPATIAL = replace(
    STANDARD,
    name="nonspatial",
    calibration=1.62,
    rank=5,
    spatial=False,
)
