"""What is known of a fit's denominator. A column's name proves nothing, so a claim is checked against its values."""

import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geoconf._types import Array
from geoconf.files.frame_notes import remembered
from geoconf.inputs.outcomes import Outcome


@dataclass(frozen=True, kw_only=True)
class Standardisation:
    """What `expected_counts` did. It stays with the table that it made, and with any layer that `read` joins it to."""

    #: The standard population, in words, and the columns of the strata.
    standard: str
    strata: list[str]
    #: The standardised cases per person that an expected count stands for.
    rate: float
    #: The expected counts and the adjusted populations that it made, by `listed_values`.
    expected: str
    adjusted: str


def listed_values(values: ArrayLike) -> str:
    """Return a column's distinct values as one text, which costs nothing when a frame is copied."""
    return json.dumps(np.unique(np.asarray(values, dtype=float)).tolist())


def _are_among(values: Array, listed: str) -> bool:
    return bool(np.isin(values[~np.isnan(values)], json.loads(listed)).all())


class Denominator(NamedTuple):
    """What the denominator of counts stands for."""

    #: The cases per person at a risk of one, if the people are known.
    rate: float | None
    #: The real people or the trials in each row, if they are known.
    people: Array | None
    #: Set only if the denominator is still the one that a standardisation made.
    standardisation: Standardisation | None = None


def denominator_of(frame: pd.DataFrame, kept: Array, outcome: Outcome) -> Denominator:
    """Return what is known of an outcome's denominator, on the frame's ``kept`` rows."""
    name = remembered(frame, "population")
    real_people = frame[name].to_numpy(float)[kept] if name in frame.columns else None
    told = remembered(frame, "standardisation")
    known = Standardisation(**told) if told else None
    if outcome.people is not None:
        if known and outcome.rate is not None and _are_among(outcome.people, known.adjusted):
            return Denominator(outcome.rate, real_people, known)
        return Denominator(outcome.rate, outcome.people)
    if outcome.base_name is None:
        return Denominator(None, None)
    if known and _are_among(outcome.base, known.expected):
        return Denominator(known.rate, real_people, known)
    return Denominator(None, real_people)
