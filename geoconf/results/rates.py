"""Smoothed rates: each region's own risk, times the rate that a risk of one stands for."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from geoconf._types import Array
from geoconf.inputs.direct_rates import PER_PEOPLE

#: A reliable rate needs this many people or this many expected cases.
FEWEST_PEOPLE = 1000
FEWEST_EXPECTED = 10
RELIABILITY_RULE = (
    "A rate counts as reliable if the width of its 95% interval is less than the rate, and the place has at least "
    f"{FEWEST_PEOPLE:,} people or {FEWEST_EXPECTED} expected cases."
)


def expected_cases(columns: Mapping[str, Array]) -> Array:
    """Return the cases at a risk of one, from the results by row or by site."""
    with np.errstate(all="ignore"):
        return np.asarray(columns["fitted"] / columns["rr"])


def exact_limits(cases: Array, trials: Array | None = None) -> tuple[Array, Array]:
    """Return the exact 95% limits of some counts' means: Poisson's, or the binomial's if they have ``trials``."""
    with np.errstate(all="ignore"):
        if trials is not None:
            lower = trials * special.betaincinv(cases, trials - cases + 1, 0.025)
            upper = trials * np.where(cases == trials, 1, special.betaincinv(cases + 1, trials - cases, 0.975))
        else:
            distinct, positions = np.unique(cases, return_inverse=True)  # Most counts repeat, and the inverse is slow.
            lower = special.gammaincinv(distinct, 0.025)[positions]
            upper = special.gammaincinv(distinct + 1, 0.975)[positions]
    return np.where(cases == 0, 0, lower), upper


def is_reliable(columns: Mapping[str, Array]) -> Array:
    """Return which rates follow `RELIABILITY_RULE`.

    The first half is the rule of the RSTr software of the US Centers for Disease Control. It is not enough alone, as a
    place with almost nobody gets its neighbours' rate and their narrow interval.
    """
    expected = expected_cases(columns)
    with np.errstate(all="ignore"):
        people = PER_PEOPLE * expected * columns["risk"] / columns["rate"]
    is_large_enough = (people.round(6) >= FEWEST_PEOPLE) | (expected.round(6) >= FEWEST_EXPECTED)
    return np.asarray((columns["rate_hi"] - columns["rate_lo"] < columns["rate"]) & is_large_enough)


def rate_columns(columns: dict[str, Array], rate_at_one: float) -> dict[str, Array]:
    """Return the rate per 100,000 with its limits, and whether it is reliable."""
    factor = PER_PEOPLE * rate_at_one
    rates = {f"rate{end}": factor * columns[f"risk{end}"] for end in ("", "_lo", "_hi")}
    return rates | {"reliable": is_reliable(columns | rates)}


def usual_rate(columns: Mapping[str, Array]) -> float:
    """Return the rate per 100,000 at a risk of one."""
    return float(np.nanmedian(columns["rate"] / columns["risk"]))


def unreliable(columns: Mapping[str, Array]) -> Array:
    """Return which places have a rate that is not reliable."""
    return np.asarray(np.isfinite(columns["rate"]) & ~columns["reliable"])
