"""Risks and rates in a reader's words, for any model of the map."""

import numpy as np

from geoconf._types import Array
from geoconf.results.baselines import has_own_periods, leading_risk
from geoconf.results.record import MapRecord, Record
from geoconf.wording.names import short

#: The probability from which a risk is called probably raised, or probably rising.
PROBABLE = 0.95
#: A place's high risk is explained by the measured risk factors if they leave less than this share of its log risk.
_UNEXPLAINED_SHARE = 0.25


def rate_name(record: MapRecord) -> str:
    """Return what a fit's rates are called."""
    return "standardised rate" if record.design.standard else "rate"


def rate_sentence(record: MapRecord) -> str:
    """Return what the rates are of. It says that they are standardised where that is known, and never the opposite."""
    about = record.about
    each = " in each period" if record.timeline else " over the time that the cases cover"
    if record.design.standard:
        strata = " and ".join(short(record, name) for name in record.design.strata)
        return (
            f"Rates are per 100,000 people{each}, and are standardised to {record.design.standard}. They assume that "
            f"the pattern of risk by {strata} is the same in every place."
        )
    return f"Rates are per 100,000{each}, and their denominator is “{short(record, about.base)}”."


def baseline_words(record: Record) -> str:
    """Return what a place's risk, or its measurement, is compared with."""
    family = record.about.likelihood
    if has_own_periods(record):
        return f"the {'whole map' if family.counts else 'average of all places'} in the same period"
    return f"{family.usual} over all the periods together" if record.timeline else family.usual


def behind_words(record: Record) -> str:
    """Return the name for a trend that is above the whole map's. A measurement is not known to be a harm."""
    return "falling behind" if record.about.likelihood.counts else "rising against the average"


def only_through_causes(record: Record) -> Array:
    """Return which places are high only through the covariates and exposures: next to none of it is unexplained."""
    columns = record.places.columns
    if "excess" not in columns:
        return np.zeros(len(record.places.observed), bool)
    risk = leading_risk(record).values
    is_small = columns["excess"] < risk**_UNEXPLAINED_SHARE
    return np.asarray((risk > 1) & is_small & (columns["p_excess"] < PROBABLE))
