"""A theme's numbers as the report prints them. Tooltips and tables both take theirs from here."""

import numpy as np

from geoconf._types import Array
from geoconf.reporting.themes import Theme
from geoconf.results.baselines import leading_expected
from geoconf.results.record import Record

_MOST_DECIMALS = 12
#: No number is printed with more digits than a script can hold exactly.
_LARGEST = 1e15


def _as_printed(theme: Theme, values: Array) -> Array:
    """Return a theme's values, or any others on its scale, with probabilities and log ratios in per cent."""
    if theme.logs:
        return np.asarray(100 * np.expm1(np.clip(values, -700, 700)))
    return 100 * values if theme.is_probability else values


def _decimals_for(size: float) -> int:
    """Return the decimals that give a number of this size two digits."""
    return int(np.clip(1 - np.floor(np.log10(max(size, 10.0**-_MOST_DECIMALS))), 0, _MOST_DECIMALS))


def _decimals(theme: Theme, edges: Array) -> int:
    """Return the decimals that tell a theme's classes apart, and give a typical interval's width two digits."""
    if theme.is_probability:
        return 1
    gaps = np.diff(_as_printed(theme, edges))
    typical_size = np.abs(theme.values[np.isfinite(theme.values)]).max(initial=0) or 1.0
    narrowest = float(gaps.min()) if len(gaps) else float(typical_size)
    if theme.ratio and theme.unit_ratio == 1:
        return max(2, _decimals_for(narrowest) - 1)
    if theme.interval is None or theme.sized:
        return _decimals_for(narrowest)
    widths = _as_printed(theme, theme.interval[1]) - _as_printed(theme, theme.interval[0])
    widths = widths[np.isfinite(widths) & (widths > 0)]
    return max(_decimals_for(narrowest) - 1, _decimals_for(float(np.median(widths))) if len(widths) else 0)


class Readout:
    """A theme's values and limits, rounded as they are printed. They are whole numbers of the last decimal."""

    def __init__(self, theme: Theme, edges: Array) -> None:
        self.decimals = _decimals(theme, edges)
        parts = [theme.values, *(theme.interval or ())]
        scaled = [_as_printed(theme, part) * 10.0**self.decimals for part in parts]
        #: The values, and then any lower and upper limits.
        self.parts = [np.round(part).clip(-_LARGEST, _LARGEST) for part in scaled]

    def words(self, place: int) -> tuple[str, str]:
        """Return one place's value and its interval, either of which is empty if it has none."""
        if np.isnan(self.parts[0][place]):
            return "", ""
        numbers = [part[place] / 10.0**self.decimals + 0.0 for part in self.parts]  # Adding zero turns −0 into 0.
        value, *limits = [f"{number:,.{self.decimals}f}".replace("-", "−") for number in numbers]
        return value, " to ".join(limits)


def observed_as_shown(record: Record) -> Array:
    """Return each place's outcome: a count to one decimal, and a measurement to three digits of its spread."""
    decimals = 1 if record.about.likelihood.counts else _decimals_for(record.about.outcome_spread) + 1
    return np.round(record.places.observed, decimals)


def expected_as_shown(record: Record) -> Array:
    """Return each place's expected cases in its own period, to one decimal, or to two if there is less than one."""
    expected = leading_expected(record)
    return np.where(expected < 1, np.round(expected, 2), np.round(expected, 1))
