"""Draws as a few numbers, and numbers as text."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from geoconf._types import Array

#: "mean", "sd", "lower" and "upper": each a number for a vector of draws, or else an array.
Summary: TypeAlias = dict[str, Any]


def summarise(draws: Array) -> Summary:
    """Return the mean, the SD and the 95% limits over the first axis."""
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1), "lower": lower, "upper": upper}


def stacked(summaries: Iterable[Summary]) -> Summary:
    """Return several summaries of one number each as one summary of arrays."""
    summaries = list(summaries)
    return {key: np.array([summary[key] for summary in summaries]) for key in ("mean", "sd", "lower", "upper")}


def scaled_limits(summary: Summary, factor: float = 1.0) -> Array:
    """Return the mean and the two limits, times a positive factor."""
    return np.array([factor * summary[key] for key in ("mean", "lower", "upper")])


def excludes_zero(summary: Summary) -> bool:
    """Return whether a summary's interval lies on one side of zero."""
    return bool(summary["lower"] > 0 or summary["upper"] < 0)


def figure(value: float, digits: int = 3) -> str:
    """Return a number to some significant digits, with thousands separators where those read better than a power."""
    if not np.isfinite(value) or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - int(np.floor(np.log10(abs(value)))))}f}"


def level_figure(value: float, spread: float) -> str:
    """Return a level of a variable, rounded by its SD. Air pressure then keeps the digits in which it varies."""
    decimals = max(0, int(np.ceil(np.log10(30 / spread))))
    return f"{round(value, decimals) + 0:,.{decimals}f}"


def range_figures(values: Array) -> str:
    """Return the range of some values, with three digits or as many more as it takes to tell its ends apart."""
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    digits = 3 + int(np.log10(max(abs(low), abs(high)) / (high - low)).clip(0, 9)) if high > low else 3
    return f"{figure(low, digits)} to {figure(high, digits)}"


def length(value: float) -> str:
    """Return a distance to two significant digits."""
    return f"{float(f'{value:.2g}'):,.10g}"


def share(value: float) -> str:
    """Return a share in per cent."""
    if value < 0.001:
        return "under 0.1%"
    return f"{value:.0%}" if value >= 0.095 else f"{value:.1%}"


def round_step(size: float) -> float:
    """Return the nearest of 1, 2 or 5 times a power of ten."""
    options = 10.0 ** np.floor(np.log10(size)) * np.array([1, 2, 5, 10])
    return float(f"{options[np.abs(np.log(options / size)).argmin()]:.1g}")


def chance(value: float) -> str:
    """Return a probability in per cent, which is never shown as certain."""
    if value < 0.01:
        return "under 1%"
    return "over 99%" if value > 0.99 else f"{value:.0%}"
