"""What a place's risk is compared with.

``risk`` has one baseline for all the periods. Where the whole map's rate has halved, nearly every place is then raised
in the first period and none in the last. So a reader is first told ``relative``, whose baseline is the whole map in
the same period.
"""

from typing import NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.results.record import Record

RELATIVE_COLUMNS = ("relative", "rel_lo", "rel_hi", "p_above")
TREND_COLUMNS = ("trend", "trend_lo", "trend_hi", "p_rising", "rel_trend", "p_faster")


class LeadingRisk(NamedTuple):
    """The risk that a reader is told first, by place, and the probability that it is above its baseline."""

    values: Array
    chances: Array


def has_own_periods(record: Record) -> bool:
    """Return whether a fit compares each place with its own period. Files before format 5 do not."""
    return "relative" in record.columns


def leading_risk(record: Record) -> LeadingRisk:
    """Return each place's risk against its own period or, for a single map, its plain risk."""
    columns = record.places.columns
    if has_own_periods(record):
        return LeadingRisk(columns["relative"], columns["p_above"])
    return LeadingRisk(columns["risk"], columns["p_raised"])


def period_levels(record: Record) -> Array:
    """Return the whole map's risk in each period or, for a measurement, its average."""
    assert record.timeline
    risk, relative = record.columns["risk"], record.columns["relative"]
    levels = risk / relative if record.about.likelihood.counts else risk - relative
    is_known = np.isfinite(levels)
    by_period = np.full(len(record.timeline.labels), np.nan)
    by_period[record.timeline.periods[is_known]] = levels[is_known]
    return by_period


def place_levels(record: Record) -> Array:
    """Return, for counts, the whole map's risk in each place's period. It is one where that is not the baseline."""
    if not has_own_periods(record):
        return np.ones(len(record.places.observed))
    return np.asarray(period_levels(record)[record.places.period_of])


def leading_expected(record: Record) -> Array:
    """Return each place's cases at a `leading_risk` of one."""
    return np.asarray(record.places.expected * place_levels(record))
