"""The priors that a user can set."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from geoconf.errors import InputError

_PC_RATE = -0.31 * math.log(0.01)


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors on the standardised scale, where exposure, covariates and a Gaussian outcome have SD one.

    Parameters
    ----------
    coefficient_variance : float
        Variance of the zero-mean normal prior on the intercept and on each covariate.
    effect_variance : float
        The same for the level of β(ω), and for ψ in the parsimonious CAR model.
    curve_sd_rate : float
        Rate of the exponential prior on σ_b, the spread of β(ω), under ``prior="pc"`` and ``"decay"``, and
        on the joint SD of the multiscale method's rungs.
    field_sd_rate : float
        Rate of the exponential prior on the field's SD, for counts.
    total_variance : (float, float)
        Shape and rate of the inverse-gamma prior on field plus noise variance, for a Gaussian outcome.
    spatial_share : (float, float)
        Beta prior on the field's share of that variance.
    dependence : (float, float)
        Beta prior on the CAR field's dependence λ.
    log_size_variance : float
        Variance of the zero-mean normal prior on the log of the negative binomial size.
    smoother_confounder : bool
        Whether the parametric CAR models require the confounder to be smoother than the exposure.

    Examples
    --------
    >>> Priors(curve_sd_rate=10).curve_sd_rate
    10
    """

    coefficient_variance: float = 100.0
    effect_variance: float = 100.0
    curve_sd_rate: float = _PC_RATE / 0.5
    field_sd_rate: float = _PC_RATE
    total_variance: tuple[float, float] = (0.1, 0.1)
    spatial_share: tuple[float, float] = (1.0, 1.0)
    dependence: tuple[float, float] = (1.0, 1.0)
    log_size_variance: float = 10.0
    smoother_confounder: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(field.default, bool):
                valid = isinstance(value, bool)
                wanted = "True or False"
            elif isinstance(field.default, tuple):
                valid = isinstance(value, tuple | list) and len(value) == 2 and all(map(_positive, value))
                wanted = "a pair of positive numbers"
            else:
                valid = _positive(value)
                wanted = "a positive number"
            if not valid:
                raise InputError(f"Priors({field.name}={value!r}) must be {wanted}.")
            if isinstance(value, list):
                object.__setattr__(self, field.name, tuple(value))


def _positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf
