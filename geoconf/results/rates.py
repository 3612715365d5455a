"""Smoothed rates: each region's own risk, times the rate that a risk of one stands for."""

import numpy as np

from geoconf._types import Array, Numbers
from geoconf.inputs.direct_rates import PER_PEOPLE
from geoconf.results.record import Record


def rate_columns(columns: dict[str, Array], rate_at_one: Numbers) -> dict[str, Array]:
    """Return the rate per 100,000 with its limits, and whether it is reliable.

    As in the RSTr software of the US Centers for Disease Control, a rate is reliable if its interval is narrower than
    itself.
    """
    factor = PER_PEOPLE * rate_at_one
    rate = factor * columns["risk"]
    lower = factor * columns["risk_lo"]
    upper = factor * columns["risk_hi"]
    return {"rate": rate, "rate_lo": lower, "rate_hi": upper, "reliable": upper - lower < rate}


def has_rates(record: Record) -> bool:
    """Return whether a fit knew its population, and so has rates."""
    return "rate" in record.columns


def usual_rate(record: Record) -> float:
    """Return the rate per 100,000 at a risk of one."""
    columns = record.columns
    return float(np.nanmedian(columns["rate"] / columns["risk"]))


def unreliable(record: Record) -> Array:
    """Return which rows have a rate that is not reliable."""
    columns = record.columns
    return np.asarray(np.isfinite(columns["rate"]) & ~columns["reliable"])
