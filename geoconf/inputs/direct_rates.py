"""Directly standardised rates, and the check that every region has the same pattern of risk by age."""

from typing import NamedTuple

import numpy as np
from scipy import special

from geoconf._types import Array

#: Rates are for this many people.
PER_PEOPLE = 100_000
RATE_COLUMNS = ("rate", "rate_lo", "rate_hi")
#: Groups are pooled until each has this share of the cases, so that the test of the age pattern is not thin.
_LEAST_SHARE = 0.1
#: Age patterns clearly differ if chance is ruled out by this many SDs, and the groups' risks differ by this much.
_CLEAR_SCORE = 4.0
_CLEAR_SPREAD = 0.1


class Rates(NamedTuple):
    """Rates per person, with their 95% limits."""

    rate: Array
    lower: Array
    upper: Array


def direct_rates(cases: Array, people: Array, shares: Array) -> Rates:
    """Return ``Σ w y / n`` with the gamma interval of Fay and Feuer (1997), from arrays of regions × groups.

    A region that has nobody in some group has no rate.
    """
    weights = shares / np.where(people > 0, people, np.nan)
    weights[:, shares == 0] = 0
    rate = (weights * cases).sum(axis=1)
    variance = (weights**2 * cases).sum(axis=1)
    largest = weights.max(axis=1)

    def quantile(mean: Array, spread: Array, level: float) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(spread / mean * special.gammaincinv(mean**2 / spread, level))

    lower = np.where(rate == 0, 0.0, quantile(rate, variance, 0.025))
    return Rates(rate, lower, quantile(rate + largest, variance + largest**2, 0.975))


def _bands(cases: Array) -> Array:
    """Return groups × bands: which band each group is pooled into, given its cases."""
    bands = np.zeros(len(cases), int)
    held = 0.0
    for group in range(1, len(cases)):
        held += cases[group - 1]
        bands[group] = bands[group - 1]
        if min(held, cases[group:].sum()) >= _LEAST_SHARE * cases.sum():
            bands[group] += 1
            held = 0.0
    return np.asarray(np.eye(bands[-1] + 1)[bands])


def age_pattern_spread(cases: Array, expected: Array) -> float:
    """Return the SD of a group's relative risk about its own region's, or zero unless patterns clearly differ.

    Both arrays are regions × groups, in order of risk. Given its total, a region's cases are multinomial if the pattern
    is common. Pearson's statistic then has a known mean and variance (Haldane 1937), however few the cases.
    """
    whole = np.isfinite(cases + expected).all(axis=1)
    if not cases[whole].any():
        return 0.0
    bands = _bands(cases[whole].sum(axis=0))
    cases = cases[whole] @ bands
    expected = expected[whole] @ bands
    usable = (cases.sum(axis=1) > 1) & (expected > 0).all(axis=1)
    count = bands.shape[1]
    if count < 2 or usable.sum() < 2:
        return 0.0
    cases = cases[usable]
    totals = cases.sum(axis=1)
    fitted = expected[usable]
    for _ in range(10):  # The common pattern is fitted beside each region's own level.
        fitted = fitted * cases.sum(axis=0) / np.maximum(fitted.sum(axis=0), 1e-300) + 1e-12
        fitted *= (totals / fitted.sum(axis=1))[:, None]
    surplus = ((cases - fitted) ** 2 / fitted).sum() - (count - 1) * (len(totals) - 1)
    variance = (2 * (count - 1) + (1 / fitted).sum(axis=1) - (count**2 + 2 * count - 2) / totals).sum()
    spread = float(np.sqrt(max(surplus, 0) / (totals - 1).sum()))
    is_clear = surplus > _CLEAR_SCORE * np.sqrt(max(variance, 0)) and spread > _CLEAR_SPREAD
    return spread if is_clear else 0.0
