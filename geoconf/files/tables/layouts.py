"""Recognising how an agency laid a table out, and naming the arguments that read it."""

import re
from collections.abc import Hashable
from typing import Any

import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.files.names import ID_NAME, attributes, folded, is_numeric
from geoconf.files.periods import is_period, period_column

_MEASURE = re.compile(r"measure|variable|indicator|parameter|pollutant|series|metric|item|indic")
_VALUE = re.compile(r"(data |obs )?value|estimate|val|mean|wert|valeur")
_STRATUM = re.compile(r"\bage|sex|gender|race|ethnic")


def differing_columns(table: pd.DataFrame, keys: pd.Series, repeated: Array) -> list[Hashable]:
    """Those in which the rows of the first few repeated keys differ."""
    chosen = repeated & keys.isin(keys[repeated].unique()[:5]).to_numpy()
    groups = table[attributes(table)][chosen].astype(str).groupby(keys[chosen].astype(str).to_numpy())
    return [name for name, most in groups.nunique(dropna=False).max().items() if most > 1]


def ways_to_one_row(table: pd.DataFrame, keys: pd.Series, repeated: Array) -> list[str]:
    """What would leave one row for each key, from the likeliest."""
    differing, sizes = differing_columns(table, keys, repeated), keys.value_counts()
    period = period_column(table, differing)
    groups = [name for name in differing if name != period and not is_numeric(table[name])]
    numbers = [name for name in differing if name != period and name not in groups and not ID_NAME.search(str(name))]
    value = next((name for name in numbers if _VALUE.fullmatch(folded(name))), None)
    measures = sorted(
        (name for name in groups if _MEASURE.search(folded(name))),
        key=lambda name: table[name].astype(str).str.len().mean(),
    )
    ways = []
    # Rows of a long table come in sets of one size, and those of cases do not.
    if (sizes == sizes.mode().iloc[0]).mean() < 0.6 and value is None:
        ways.append(f"count the rows, if each is one case, with {argument('count', 'cases')}")
    if numbers and (measures or (groups and value and not _STRATUM.search(folded(groups[0])))):
        ways.append(
            f"give each measure a column with {argument('pivot', ((measures or groups)[0], value or numbers[0]))}"
        )
    # A column of names or addresses is no choice, and must not be quoted.
    if choice := period or next((name for name in groups if table[name].nunique() <= max(len(table) / 10, 3)), None):
        ways.append(f"choose rows, as with {argument('where', {choice: table[choice][repeated].tolist()[0]})}")
    ways += [f"fit all periods with {argument('time', period)}"] * bool(period)
    if groups and not measures:
        ways.append(f"add up age or sex groups with {by_interface('geoconf.expected_counts', argument('strata'))}")
    if counts := [
        name for name in numbers if not (table[name].dropna() % 1).any() and not _STRATUM.search(folded(name))
    ]:
        ways += [f"sum counts with {argument('add_up', counts[:4])}"] * (not period and not measures)
    return ways


def split_period(name: Any) -> tuple[str, str] | None:
    """The stem and the period of a header such as ``deaths_2018``, ``2018 deaths`` or ``2018``."""
    text = str(name).strip()
    if is_period(text):
        return "", text
    for pattern in (
        r"(?P<stem>.*?[^\d _.-])[ _.-]*(?P<period>(?:1[89]|20)\d\d.*)",
        r"(?P<period>[\d/-]{4,}(?:[QM]\d+)?)[ _.-]+(?P<stem>\D.*)",
    ):
        if (found := re.fullmatch(pattern, text)) and is_period(found["period"]):
            return found["stem"], found["period"]
    return None


def way_to_melt(table: pd.DataFrame) -> str:
    """Nothing unless periods run across the columns."""
    stems = pd.Series(
        [found[0] for name in attributes(table) if (found := split_period(name))], dtype=object
    ).value_counts()
    if not (names := [stem or "value" for stem in stems.index[stems > 1]]):
        return ""
    return (
        f"Periods run across the columns. To make rows of them, add {argument('melt', names[:6])} and "
        f"{argument('time', 'year')}."
    )
