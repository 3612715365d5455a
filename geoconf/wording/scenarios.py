"""A what-if in words."""

import numpy as np

from geoconf._types import Array
from geoconf.errors import counted
from geoconf.inputs.declarations import EFFECT
from geoconf.results.record import ExposureRecord, Record
from geoconf.results.scenarios import Intervention, Scenario
from geoconf.results.withholding import Withheld
from geoconf.wording.amounts import in_units, level_words, rounded, with_unit
from geoconf.wording.names import is_plural, name_and_unit, short


def _left_out(record: Record, scenario: Scenario, withheld: Withheld | None) -> str:
    """Return a sentence on the rows that have no part in the total, if there are any."""
    left = np.isnan(scenario.columns["change"])
    if not left.any():
        return ""
    cases = np.nansum(record.observed[left])
    # Those cases, less the ones that are shown, would be the sum of a few withheld counts.
    is_told = record.about.likelihood.counts and cases > 0 and not (withheld and withheld.unlisted.any())
    held = f" with {counted(round(cases), 'case')}" if is_told and cases >= (withheld.limit if withheld else 0) else ""
    return f" This leaves out {counted(int(left.sum()), scenario.row_noun)}{held}, for lack of data."


def _condition(record: Record, intervention: Intervention) -> str:
    """Return an intervention as a clause, such as "If PM2.5 were nowhere above 8"."""
    name, unit = name_and_unit(record, record.about.exposures[intervention.exposure_index])
    if intervention.value is None:
        return f"If {name} took the values that were given"
    size = intervention.value
    level = level_words(f"{size:,.10g}", unit)
    shift = in_units(f"{abs(size):,.10g}", unit)
    condition = {
        "cap": f"were nowhere above {level}",
        "floor": f"were nowhere below {level}",
        "shift": f"were {shift} {'higher' if size > 0 else 'lower'} everywhere",
        "scale": f"were {100 * abs(size - 1):.4g}% {'higher' if size > 1 else 'lower'} everywhere",
        "to": f"were {level} everywhere",
    }[intervention.kind]
    return f"If {name} {condition}"


def _estimate_and_interval(values: Array, counts: bool, unit: str = "") -> tuple[str, str]:
    """Return a change and its limits in words, such as "120 fewer" and "30 to 210"."""
    if counts:
        ways = ["more" if value > 0 else "fewer" for value in values]
    else:
        ways = ["higher" if value > 0 else "lower" for value in values]
    if counts and np.ptp(values) >= 50:
        mean, low, high = [f"{float(f'{abs(value):.3g}'):,.0f}" for value in values]
    else:
        mean, low, high = rounded(values)
    if not counts:
        mean, low, high = with_unit(mean, low, high, unit, ends_with_high=ways[2] == "higher")
    if ways[1] != ways[2]:
        interval = f"{low} {ways[1]} to {high} {ways[2]}"
    elif values[2] <= 0:
        interval = f"{high} to {low}"
    else:
        interval = f"{low} to {high}"
    return f"{mean} {ways[0]}", interval


def _is_likely(record: Record, scenario: Scenario) -> bool:
    """Return whether the headline calls the link likely, as that of a map may, so that its estimate is worth giving."""
    if not isinstance(record, ExposureRecord) or record.analysis != EFFECT:
        return False
    return record.effects.is_likely(scenario.intervention.exposure_index)


def _consequence(record: Record, scenario: Scenario) -> str:
    """Return what follows from a scenario: the total for counts, and else the average."""
    counts = record.about.likelihood.counts
    values = np.array([scenario.total[key] for key in ("mean", "lower", "upper")])
    if not values.any():
        return "nothing would change."
    outcome = short(record, record.about.outcome)
    if counts:
        estimate, interval = _estimate_and_interval(values, counts)
        cases = outcome if is_plural(record) else "cases"
        if scenario.span:
            cases += f" over {scenario.span}"
        sure = f"there would be {estimate} {cases}"
        unsure = f"there could be {interval} {cases}"
    else:
        averages = values / np.isfinite(scenario.columns["change"]).sum()
        estimate, interval = _estimate_and_interval(averages, counts, name_and_unit(record, record.about.outcome)[1])
        sure = f"{outcome} would on average be {estimate}"
        unsure = f"{outcome} could on average be {interval}"
    if scenario.calibrated and values[1] < 0 < values[2] and not _is_likely(record, scenario):
        return f"the data cannot tell what would follow: {unsure} (95% interval)."
    return f"{sure} (95% interval: {interval})."


def scenario_words(record: Record, scenario: Scenario, withheld: Withheld | None = None) -> tuple[str, str]:
    """Return the change in the exposure, and what follows from it. A report passes what it has ``withheld``."""
    consequence = _consequence(record, scenario)
    changed = np.abs(record.places.total(scenario.columns["change"])) > 0
    if withheld and not withheld.allows_total(changed):
        consequence = (
            "the number of cases would change by an amount that is withheld, as it could reveal a small count."
        )
    consequence += _left_out(record, scenario, withheld)
    if scenario.caveat and not (withheld and withheld.limit):  # Its share of the cases could reveal a small count.
        consequence += f" {scenario.caveat}"
    return _condition(record, scenario.intervention), consequence
