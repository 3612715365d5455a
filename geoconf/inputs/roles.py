"""Guesses at what a table's columns are, such as the outcome and the period. They only ever shape advice and words."""

import re
from collections.abc import Collection, Hashable, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.files.account import RATE_NAME, count_columns
from geoconf.files.joining.zeros import CASES_NAME, PEOPLE_NAME
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import ID_NAME, attributes, folded, is_numeric
from geoconf.files.periods.columns import Periods, period_column, try_periods

_NO_TOTAL = re.compile(r"dens|pct|percent|%|share|frac|prop|median|mean|moe|margin")
#: What counts may be set against where no column is named as a population.
_OTHER_BASE = re.compile(r"\bbirths\b")

_PART_OF_A_DATE = re.compile(r"year|month|week|day|dow|doy|time")
#: A table with fewer dates is not suggested as a series.
_FEWEST_DATES = 24
_TEMPERATURE = re.compile(r"\btemp(eratur[ae]?)?\b|\bt ?(mean|max|min|avg|2m)\b|\b(mean|max|min)temp\b|°[cf]")


def is_temperature(name: Hashable) -> bool:
    """Return whether a column is named as a temperature. That changes what is said, and never an estimate."""
    return bool(_TEMPERATURE.search(folded(name)))


def _amounts(frame: pd.DataFrame) -> dict[Hashable, float]:
    """Return the total of each column that could be a number of cases or of people."""
    totals: dict[Hashable, float] = {}
    for name in attributes(frame):
        words = folded(name)
        if is_numeric(frame[name]) and not (
            ID_NAME.search(str(name)) or RATE_NAME.search(words) or _NO_TOTAL.search(words)
        ):
            values = frame[name].to_numpy(float, na_value=np.nan)
            if np.nansum(values) > 0 and np.nanmin(values) >= 0:
                totals[name] = float(np.nansum(values))
    return totals


def _base(totals: Mapping[Hashable, float]) -> dict[str, Hashable]:
    """Return the column of expected counts or else of people, under its argument's name."""
    named = [name for name in totals if PEOPLE_NAME.search(folded(name))]
    expected = [name for name in named if "expected" in folded(name)]
    if expected:
        return {"expected": expected[0]}
    if named:
        return {"population": max(named, key=totals.__getitem__)}
    others = [name for name in totals if _OTHER_BASE.search(folded(name))]
    return {"population": others[0]} if others else {}


def likely_roles(frames: list[pd.DataFrame], periods: list[str]) -> dict[str, Hashable]:
    """Return the likely ``outcome`` and its ``population`` or ``expected`` counts. Earlier frames are preferred."""
    totals: dict[Hashable, float] = {}
    counts: list[Hashable] = []
    rates: list[Hashable] = []
    for frame in frames:
        totals |= {name: total for name, total in _amounts(frame).items() if name not in totals and name not in periods}
        counts += count_columns(frame)
        rates += [
            name for name in attributes(frame) if is_numeric(frame[name]) and re.search(r"\brate\b", folded(name))
        ]
    base = _base(totals)
    most = totals[base["population"]] if "population" in base else np.inf
    others = [name for name in totals if totals[name] < most and not PEOPLE_NAME.search(folded(name))]
    others = [name for name in others if name not in base.values()]
    named = [name for name in others if CASES_NAME.search(folded(name))]
    if base and named:
        return {"outcome": named[0]} | base
    if rates:
        return {"outcome": rates[0]}
    unnamed = [name for name in others if name in counts and base]
    return {"outcome": (named or unnamed)[0]} | base if named or unnamed else {}


def likely_period(frame: gpd.GeoDataFrame) -> Hashable | None:
    """Return the column of periods, if the layer's shapes repeat and it has one."""
    shapes = first_alike(frame.geometry.to_numpy())
    if len(np.unique(shapes)) > len(frame) / 2 + 1:
        return None
    return period_column(frame, attributes(frame))


def likely_region(table: pd.DataFrame, periods: Array) -> Hashable | None:
    """Return the column with the fewest values that leaves one row for each of them in each period, if any does."""
    counts = {}
    for name in attributes(table):
        codes, labels = pd.factorize(table[name].astype(str))
        is_key = not pd.Series(codes * (periods.max() + 1) + periods).duplicated().any()
        if is_key and len(labels) <= 2 * np.bincount(periods).max():
            counts[name] = len(labels)
    return min(counts, key=counts.__getitem__, default=None)


def likely_dates(table: pd.DataFrame) -> tuple[Hashable, Periods] | None:
    """Return the column of dates with the most different values, if it has enough of them for a series."""
    found = []
    for name in attributes(table):
        is_plain_number = is_numeric(table[name]) and not re.search(r"date|day|week|month", folded(name))
        periods = None if is_plain_number else try_periods(table[name])
        if periods and periods.nominal_spans is not None and len(periods.labels) >= _FEWEST_DATES:
            found.append((name, periods))
    return max(found, key=lambda pair: len(pair[1].labels), default=None)


def likely_series_roles(table: pd.DataFrame, others: Collection[Hashable]) -> dict[str, Hashable]:
    """Return the likely ``outcome`` and ``exposure`` of a series, where they can be told. ``others`` are neither."""
    names = [name for name in attributes(table) if name not in others and is_numeric(table[name])]
    names = [name for name in names if not ID_NAME.search(str(name)) and not PEOPLE_NAME.search(folded(name))]
    names = [name for name in names if not _PART_OF_A_DATE.fullmatch(folded(name)) and table[name].nunique() > 1]
    counts = [name for name in names if table[name].min() >= 0 and (table[name].dropna() % 1 == 0).all()]
    named = [name for name in counts if CASES_NAME.search(folded(name)) or "death" in folded(name)]
    outcomes = named or [name for name in counts if not is_temperature(name)]
    roles = {"outcome": outcomes[0]} if named or len(outcomes) == 1 else {}
    exposures = [name for name in names if name not in named and name != roles.get("outcome")]
    temperatures = list(filter(is_temperature, exposures))
    if temperatures or len(exposures) == 1:
        roles["exposure"] = (temperatures or exposures)[0]
    return roles
