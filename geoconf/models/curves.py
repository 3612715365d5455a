"""Posterior draws of β(ω), in a form that can be evaluated anywhere and saved."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geoconf._types import Array
from geoconf.spectral.scales import FADED
from geoconf.spectral.splines import spline_basis


def _constant(omega: Array, weights: Array, shape: Array) -> Array:
    return np.zeros((len(weights), len(omega)))


def _spline(omega: Array, weights: Array, shape: Array) -> Array:
    top = shape[0, 0]
    basis = spline_basis(np.minimum(omega, top), top, weights.shape[1])
    return weights @ np.where(omega <= top, basis.T, 0.0)


def car_ratio(omega: Array, above: Array, below: Array, power: Array | float) -> Array:
    """Return ((1 − λ + λω) / (1 − λ' + λ'ω)) ** power, for λ ``above`` and λ' ``below``."""
    return np.asarray(((1 - above + above * omega) / (1 - below + below * omega)) ** power)


def _car(omega: Array, weights: Array, shape: Array) -> Array:
    return weights * car_ratio(omega, shape[:, :1], shape[:, 1:2], shape[:, 2:])


def _matern(omega: Array, weights: Array, shape: Array) -> Array:
    return np.asarray(weights * (1 + (shape[:, :1] * omega) ** 2) ** -shape[:, 1:])


def _ladder(omega: Array, weights: Array, shape: Array) -> Array:
    gains = np.exp(-((shape[0, :, None] * omega) ** 2) / 4)
    return weights @ np.where(omega < FADED * (1 - 1e-9), gains, 0.0)


#: By form: from frequencies, weights and shape to draws × frequencies of β(ω) less its level.
_FORMS: dict[str, Callable[[Array, Array, Array], Array]] = {
    "constant": _constant,
    "spline": _spline,
    "car": _car,
    "matern": _matern,
    "ladder": _ladder,
}


@dataclass(frozen=True)
class Curve:
    """β(ω) = level + a function that is linear in ``weights``. Each array has a row for each draw.

    ``shape`` holds the top frequency of a spline, the two dependences and the power of a CAR ratio, the
    range and the exponent of a Matérn ratio, or the widths of a ladder's rungs. ``effect`` is the reported effect.
    """

    form: str
    effect: Array
    level: Array
    weights: Array
    shape: Array

    def __call__(self, omega: Array) -> Array:
        """Return draws × frequencies of β(ω)."""
        return self.level[:, None] + _FORMS[self.form](omega, self.weights, self.shape)

    def times(self, factor: float) -> "Curve":
        """Return the curve in other units."""
        return replace(self, effect=self.effect * factor, level=self.level * factor, weights=self.weights * factor)

    def mean(self, omega: Array) -> Array:
        """Return the posterior mean, through a table, for frequencies too many to evaluate draw by draw."""
        if self.form == "spline":
            return np.asarray(self.level.mean() + _spline(omega, self.weights.mean(axis=0)[None], self.shape)[0])
        table = omega.max() * np.linspace(0, 1, 400) ** 3
        return np.asarray(np.interp(omega, table, self(table).mean(axis=0)))

    def adjustment(self, omega: Array) -> Array:
        """Return the mean of β(ω) less the effect, as one column: the filter that turns X into Ẑ."""
        return np.asarray(self.mean(omega)[:, None] - self.effect.mean())

    def with_effect(self, effect: Array) -> "Curve":
        """Return the curve with other draws of the effect. A ladder stays as it is wherever the map resolves it."""
        weights = self.weights.copy()
        weights[:, :1] -= (effect - self.effect)[:, None]
        return replace(self, effect=effect, level=effect, weights=weights)
