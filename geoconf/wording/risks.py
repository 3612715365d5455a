"""Risks and rates in a reader's words, for any model of the map."""

import numpy as np

from geoconf._types import Array
from geoconf.results.record import MapRecord, Record
from geoconf.wording.names import short

#: The probability from which a risk is called probably raised, or probably rising.
PROBABLE = 0.95
#: A place is high only through the measured causes if they leave less than this share of its log risk.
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
            f"Rates are per 100,000 people{each}, and are standardised to {record.design.standard}. That takes the "
            f"pattern of risk by {strata} to be the same in every place."
        )
    return f"Rates are per 100,000{each}, and their denominator is “{short(record, about.base)}”."


def only_through_causes(record: Record) -> Array:
    """Return which places are high only through the covariates and exposures: next to none of it is unexplained."""
    columns = record.places.columns
    if "excess" not in columns:
        return np.zeros(len(record.places.observed), bool)
    is_small = columns["excess"] < columns["risk"] ** _UNEXPLAINED_SHARE
    return np.asarray((columns["risk"] > 1) & is_small & (columns["p_excess"] < PROBABLE))
