"""One period from several columns, such as a year and a week."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.frame_notes import FrameNotes, remember
from geoconf.files.names import find_column
from geoconf.files.periods.columns import UNDECIDED_WEEKS, period_label, read_periods
from geoconf.files.periods.dates import MONTH_NAMES, YEAR
from geoconf.files.periods.spellings import FISCAL_NAME, MONTH_NAME, WEEK_NAME

#: The name of the column that several make.
COMPOSED = "period"
_UNIT_NAMES = {
    "week": WEEK_NAME,
    "month": MONTH_NAME,
    "quarter": re.compile(r"quart|qtr|trim|^q$", re.IGNORECASE),
    "day": re.compile(r"(^|[\W_])(day|tag|jour|d[ií]a|dd?)($|[\W_])", re.IGNORECASE),
}
_UNIT_LETTERS = {"w": "week", "kw": "week", "week": "week", "m": "month", "q": "quarter"}
_LABELS = {
    ("week",): "{year}-W{week:02d}",
    ("month",): "{year}-{month:02d}",
    ("quarter",): "{year} Q{quarter}",
    ("day", "month"): "{year}-{month:02d}-{day:02d}",
}


def _texts(column: pd.Series) -> list[str]:
    return [period_label(value).casefold() for value in column.dropna().unique()]


def _holds_years(column: pd.Series) -> bool:
    texts = _texts(column)
    return bool(texts) and all(re.fullmatch(rf"(fy ?)?{YEAR}([-/]\d\d)?", text) for text in texts)


def _unit(column: pd.Series) -> str | None:
    """Return the part of a year that a column counts, by its cells' words or else by its name."""
    texts = _texts(column)
    if texts and all(text[:3] in MONTH_NAMES for text in texts):
        return "month"
    matches = [re.fullmatch(r"([a-z]*) ?\d\d?", text) for text in texts]
    letters = {match[1] if match else None for match in matches}
    if len(letters) != 1 or None in letters:
        return None
    by_name = next((unit for unit, pattern in _UNIT_NAMES.items() if pattern.search(str(column.name))), None)
    return _UNIT_LETTERS.get(str(letters.pop()), by_name)


def _number(value: object) -> int:
    text = period_label(value).casefold()
    if text[:3] in MONTH_NAMES:
        return MONTH_NAMES.index(text[:3]) + 1
    return int(re.sub(r"\D", "", text))


def _roles(table: pd.DataFrame, names: Sequence[Hashable]) -> dict[str, Hashable] | None:
    """Return the column of the year and of each smaller unit, or None if they make no period."""
    years = [name for name in names if _holds_years(table[name])]
    units = {_unit(table[name]): name for name in names if name not in years}
    roles = {unit: name for unit, name in units.items() if unit is not None}
    if len(years) != 1 or len(roles) != len(names) - 1 or tuple(sorted(roles)) not in _LABELS:
        return None
    return {"year": years[0]} | roles


def period_parts(table: pd.DataFrame, names: Sequence[Hashable]) -> list[Hashable]:
    """Return those of a table's columns that together make a period, one of which is among ``names``, or none."""
    years = [name for name in table.columns if "year" in str(name).casefold() and _holds_years(table[name])]
    named = [name for name in table.columns if any(pattern.search(str(name)) for pattern in _UNIT_NAMES.values())]
    by_unit = {_unit(table[name]): name for name in named}
    for units in (("month", "day"), ("week",), ("month",), ("quarter",)):
        if years and all(unit in by_unit for unit in units) and any(by_unit[unit] in names for unit in units):
            return [years[0], *(by_unit[unit] for unit in units)]
    return []


def _form(roles: dict[str, Hashable], table: pd.DataFrame) -> str:
    """Return how the periods are written. The labels keep what the columns' names say of their calendar."""
    units = tuple(sorted(roles.keys() - {"year"}))
    year = table[roles["year"]]
    if not FISCAL_NAME.search(str(year.name)) or "fy" in _texts(year)[0] or units not in (("quarter",), ("month",)):
        return _LABELS[units]
    if units == ("quarter",):
        return "FY{year} Q{quarter}"
    return "FY{year} {name}" if _texts(table[roles["month"]])[0][:3] in MONTH_NAMES else "FY{year} M{month:02d}"


def composed(table: pd.DataFrame, parts: Sequence[Hashable], frame_notes: FrameNotes) -> pd.DataFrame:
    """Return the table with the column `COMPOSED` in place of the columns ``parts``."""
    names = [find_column(table, part, "periods") for part in parts]
    roles = _roles(table, names)
    if roles is None:
        raise InputError(
            f"{argument('time', list(parts))} must be a year of four digits with a week, a month or a quarter, or with "
            "a month and a day. Name the columns for what they are, and leave out any rows of totals."
        )
    complete = table[names].notna().all(axis=1).to_numpy()
    codes = table[complete].groupby(names, sort=False, observed=True).ngroup().to_numpy()
    distinct = table[complete].iloc[np.unique(codes, return_index=True)[1]]
    form = _form(roles, table)
    numbers = {unit: [_number(value) for value in distinct[name]] for unit, name in roles.items() if unit != "year"}
    values = [dict(zip(numbers, row)) for row in zip(*numbers.values())]
    for own, year in zip(values, distinct[roles["year"]]):
        own |= {"year": period_label(year), "name": MONTH_NAMES[(own.get("month", 1) - 1) % 12].title()}
    # Without ISO's letter W, the numbers and the columns' names alone say which weeks these are.
    bare = pd.Series([form.replace("-W", "-").format(**own) for own in values], name=" + ".join(map(str, names)))
    if "week" in roles:
        bare.name = f"weeks of {bare.name}"
    periods = read_periods(bare, Notes(quiet=True))
    if periods.weeks == "mmwr" and "mmwr" in str(bare.name).casefold():
        form = form.replace("-W", "SunW")
    labels = [form.format(**own) for own in values]
    row_codes = np.full(len(table), -1)
    row_codes[complete] = codes
    result = table.drop(columns=names).rename(columns={COMPOSED: f"{COMPOSED}_table"})
    result[COMPOSED] = pd.Series(labels).reindex(row_codes).array
    if periods.undecided == "weeks":
        frame_notes.facts[UNDECIDED_WEEKS] = COMPOSED
        remember(result, UNDECIDED_WEEKS, COMPOSED)
    frame_notes.general.add(f"{COMPOSED!r} was made from {listing([repr(name) for name in names])}.")
    return result
