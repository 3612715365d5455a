"""An effect as an amount, such as "8% higher" for "5 µg/m³"."""

import re

import numpy as np

from geoconf._types import Array
from geoconf.results.diagnostics import increment
from geoconf.results.record import ExposureRecord
from geoconf.results.summaries import Summary, figure, scaled_limits
from geoconf.wording.names import name_and_unit, short


def _amount(number: str, unit: str, units: str = "") -> str:
    """Return a number with its unit, or with ``units`` if it has none."""
    if unit == "%":
        unit = "percentage point" if number == "1" else "percentage points"
    unit = unit or units
    if unit in ("$", "€", "£"):
        return unit + number
    if re.match(r"[0-9$€£]", unit):
        return f"{number} × {unit}"
    return f"{number} {unit}".strip()


def level_words(number: str, unit: str) -> str:
    """Return a value of a variable with any unit, such as "8 µg/m³" or "20%"."""
    return f"{number}%" if unit == "%" else _amount(number, unit)


def in_units(number: str, unit: str) -> str:
    """Return a number with its unit, or as so many units if it has none."""
    return _amount(number, unit, "unit" if number == "1" else "units")


def step(record: ExposureRecord, index: int) -> str:
    """Return the rise in each exposure that its effect is reported for, with its unit."""
    unit = name_and_unit(record, record.about.exposures[index])[1]
    return in_units(f"{increment(record, index):,.10g}", unit)


def rise(record: ExposureRecord, index: int) -> str:
    """Return the increment with its exposure, such as "a rise of 5 µg/m³ in PM2.5"."""
    return f"a rise of {step(record, index)} in {short(record, record.about.exposures[index])}"


def as_shown(record: ExposureRecord, index: int, draws: Array) -> Array:
    """Return the change for one increment, from effects per unit on the link scale. Ratios are in per cent."""
    change = draws * increment(record, index)
    if record.about.likelihood.ratios:
        return 100 * np.expm1(np.clip(change, -700, 700))
    return change


def rounded(values: Array) -> list[str]:
    """Return the sizes of an estimate and its limits, with the digits that the interval's width warrants."""
    width = max(float(np.ptp(values)), 1e-300)
    decimals = int(np.clip(np.ceil(np.log10(5 / width)), 0, 30))
    sizes = np.abs(values)
    if ((sizes > 0) & (sizes < 0.95 * 10.0**-decimals)).any():
        decimals += 1  # So that a limit is not shown as zero.
    if sizes.max() < 1e7 and decimals < 7:
        return [f"{size:,.{decimals}f}" for size in sizes]
    return [figure(size, 2) for size in sizes]


def with_unit(mean: str, low: str, high: str, unit: str, ends_with_high: bool) -> tuple[str, str, str]:
    """Return an estimate and its limits, with the unit after the estimate and after the limit that is told last."""
    if ends_with_high:
        return in_units(mean, unit), low, in_units(high, unit)
    return in_units(mean, unit), in_units(low, unit), high


def change_words(record: ExposureRecord, index: int, effect: Summary) -> tuple[str, str]:
    """Return the estimate and the interval for one increment, such as "8% higher" and "2% to 15%"."""
    values = as_shown(record, index, scaled_limits(effect))
    ways = ["higher" if value >= 0 else "lower" for value in values]
    mean, low, high = rounded(values)
    if record.about.likelihood.ratios:
        times = [figure(1 + value / 100, 2) for value in values]
        if values[0] >= 200:
            return f"{times[0]} times as high", f"{times[1]} to {times[2]} times"
        mean += "%"
        low += "%"
        high += "%"
        if values[2] >= 300:
            return f"{mean} {ways[0]}", f"{low} {ways[1]} to {times[2]} times as high"
    else:
        unit = name_and_unit(record, record.about.outcome)[1]
        mean, low, high = with_unit(mean, low, high, unit, ends_with_high=ways[2] == "higher")
    if ways[1] != ways[2]:
        interval = f"{low} lower to {high} higher"
    elif ways[1] == "higher":
        interval = f"{low} to {high}"
    else:
        interval = f"{high} to {low} lower"
    return f"{mean} {ways[0]}", interval
