"""The multiscale method without its medians and its skewed share, which the irregular-map study sets beside it.

Rungs are independent and normal, with κ ~ Uniform(0.5, 2) and σ ~ Exponential(1).
"""

from dataclasses import replace

from geoconf.distributions.priors import Priors
from geoconf.models.methods import METHODS, MULTISCALE
from geoconf.models.methods.multiscale import Multiscale


class PlainLadder(Multiscale):
    def __init__(self, space):
        super().__init__(_WithoutMedians(space), Priors(curve_sd_rate=1.0))
        self.sd_parameters[1] = replace(self.sd_parameters[1], start=1.25, lower=0.5, upper=2.0)

    def share(self, score):
        return 0 * score


class _WithoutMedians:
    def __init__(self, space):
        self.exposures = space.exposures
        self.copy = space.copy
        self.ladder = lambda start: [rung for rung in space.ladder(start) if "median" not in rung.kind]


METHODS["plain ladder"] = replace(MULTISCALE, name="plain ladder", term=lambda problem, _: PlainLadder(problem.ground))
