"""The block that adjusts for many proxies at once. It is geoconf's own.

    proxies' term = Σ_j κ_j (the proxies' prediction of exposure j) + Σ_m γ_m (their principal component m)

The γ_m share one normal prior, whose SD is learned. Shrinking them leaves some of their confounding in the effect
(Hahn, Carvalho, Puelz and He 2018), so each prediction has a flat prior.
"""

from typing import NamedTuple

import numpy as np
from typing_extensions import override

from geoconf._types import Array, Values
from geoconf.distributions.parameters import Parameter, exponential
from geoconf.distributions.priors import Priors
from geoconf.models.model import Block

#: This bounds the cost of a fit. The predictions use every proxy, so no direction that confounds is dropped.
_MOST_COMPONENTS = 25


class Proxies(NamedTuple):
    """The proxies as a model sees them. Each array has a row for each of the map's."""

    scores: Array  #: Each proxy's normal scores.
    components: Array  #: Their leading principal components, whose variances add up to one.
    predictions: Array  #: Their standardised predictions of the exposures, where those are clear.

    @classmethod
    def of(cls, scores: Array, covariates: Array, rows: Array) -> "Proxies":
        """Return proxies with no predictions yet. The components are those of what the covariates leave of them."""
        left = scores[rows] - covariates[rows] @ np.linalg.lstsq(covariates[rows], scores[rows], rcond=1e-10)[0]
        variances, directions = np.linalg.eigh(left.T @ left / len(rows))
        directions = directions[:, ::-1][:, :_MOST_COMPONENTS]
        total = max(float(variances[-_MOST_COMPONENTS:].sum()), 1e-6)
        # An eigenvector's sign is arbitrary, and would otherwise let rounding change the random draws.
        directions = directions * np.sign(directions[np.abs(directions).argmax(axis=0), range(directions.shape[1])])
        return cls(scores, scores @ directions / np.sqrt(total), scores[:, :0])


class ProxyBlock(Block):
    """The predictions, and then the components."""

    name = "proxies"
    adjusts = True

    def __init__(self, proxies: Proxies, priors: Priors) -> None:
        self._columns = np.hstack([proxies.predictions, proxies.components])
        self._count = proxies.components.shape[1]
        self.sd_parameters = [Parameter("proxy_sd", 0.25, exponential(priors.field_sd_rate))]

    @override
    def design(self, values: Values) -> Array:
        return self._columns

    @override
    def vague_variance(self, priors: Priors) -> float:
        return priors.coefficient_variance

    @override
    def prior_sds(self, values: Values) -> Array:
        return np.asarray(np.asarray(values["proxy_sd"])[..., None] * np.ones(self._count))
