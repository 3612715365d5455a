"""Guesses at which columns are the outcome, its population and its period. They are only ever suggested."""

import re
from collections.abc import Hashable, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.files.account import RATE_NAME, count_columns
from geoconf.files.joining.zeros import CASES_NAME, PEOPLE_NAME
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import ID_NAME, attributes, folded, is_numeric
from geoconf.files.periods.columns import period_column

_NO_TOTAL = re.compile(r"dens|pct|percent|%|share|frac|prop|median|mean|moe|margin")
#: What counts may be set against where no column is named as a population.
_OTHER_BASE = re.compile(r"\bbirths\b")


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
