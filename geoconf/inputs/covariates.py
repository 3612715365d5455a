"""Covariates, from a list of columns or a formula, as a table of numbers."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.names import find_column, is_numeric, name_rows
from geoconf.inputs.columns import as_text, numbers
from geoconf.inputs.formula import Formula
from geoconf.limits import MOST_COLUMNS, MOST_DESIGN_CELLS, check_size

_BLANK = {"", "na", "nan", "n/a", "#n/a", "null", "<na>", ".", "*", "suppressed", "unreliable"}


def categories(column: pd.Series) -> pd.Categorical:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Categorical(column).remove_unused_categories()
    if not is_numeric(column):
        column = column.astype(object).map(lambda cell: str(cell).strip(), na_action="ignore")
        column = column.mask(column.map(lambda cell: str(cell).casefold() in _BLANK))
    return pd.Categorical(column.astype(object))


def _read(frame: pd.DataFrame, name: Hashable, notes: Notes) -> Array | pd.Categorical:
    column = frame[name]
    if is_numeric(column):
        return numbers(frame, name, notes)
    text = as_text(frame, name)
    decimals = isinstance(column.dtype, pd.CategoricalDtype) and text.readable and column.nunique() > len(frame) / 2
    if not text.numeric or (isinstance(column.dtype, pd.CategoricalDtype) and not decimals):
        return categories(column)
    if text.padded or text.words:
        kind = f"numbers and text such as {next(iter(text.words))!r}" if text.words else "codes with leading zeros"
        few = column.nunique() <= len(column) / 3
        raise InputError(
            f"Covariate {name!r} holds {kind}. "
            + f"If these are categories, use the formula 'C({name})'. " * (few or text.padded)
            + f"If they are quantities, correct them, or name what means missing in {argument('missing_values')}."
        )
    return numbers(frame, name, notes)


def _from_list(frame: pd.DataFrame, names: Sequence[Hashable], notes: Notes) -> pd.DataFrame:
    read = {name: _read(frame, name, notes) for name in names}
    levels = {name: len(each.categories) for name, each in read.items() if isinstance(each, pd.Categorical)}
    for name, count in levels.items():
        check_size(count, MOST_COLUMNS, f"Levels of {name!r}", "Merge levels, or leave it out if it is an identifier.")
        if count < 2:
            raise InputError(f"Covariate {name!r} is constant. Leave it out.")
    width = len(read) + sum(levels.values()) - 2 * len(levels)
    check_size(width, MOST_COLUMNS, "Covariate columns", "Use fewer covariates.")
    check_size(width * len(frame), MOST_DESIGN_CELLS, "Regions × covariate columns", "Use fewer covariates.")
    columns = {}
    for name, each in read.items():
        if isinstance(each, pd.Categorical):
            notes.add(f"{name!r} was dummy-coded, with {str(each.categories[0])!r} as the baseline.")
            for code, level in enumerate(each.categories[1:], 1):
                columns[f"{name}[T.{level}]"] = np.where(each.codes < 0, np.nan, each.codes == code)
        else:
            columns[str(name)] = each
    return pd.DataFrame(columns, index=range(len(frame)))


def _from_formula(frame: pd.DataFrame, formula: Formula, notes: Notes) -> pd.DataFrame:
    read = {
        alias: categories(frame[name]) if alias in formula.categories else _read(frame, name, notes)
        for alias, name in formula.columns.items()
    }
    data = pd.DataFrame(read, index=range(len(frame))).dropna()
    if data.empty:
        return data.reindex(range(len(frame))).iloc[:, :1].astype(float)
    data = data.apply(lambda each: each.cat.remove_unused_categories() if each.dtype == "category" else each)

    def check(name: str, values: Array) -> None:
        if not np.isfinite(values).all():
            where = name_rows(frame, np.isin(np.arange(len(frame)), data.index[~np.isfinite(values)]))
            raise InputError(
                f"{name} is infinite or undefined in {where}. "
                "Correct those rows, or use another transform, such as log1p for a column with zeros."
            )

    return formula.evaluate(data, check).set_axis(data.index).reindex(range(len(frame)))


def read_covariates(frame: pd.DataFrame, covariates: Any, notes: Notes) -> tuple[pd.DataFrame, list[Hashable]]:
    """The coded columns, by position and with NaN where missing, and the frame's columns behind them."""
    if isinstance(covariates, str) and covariates.strip() and covariates not in frame.columns:
        formula = Formula(covariates, frame)
        return _from_formula(frame, formula, notes), list(dict.fromkeys(formula.columns.values()))
    listed = covariates if isinstance(covariates, list) else [covariates] * (covariates in frame.columns)
    names = [find_column(frame, name, "covariate") for name in listed]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Covariate {twice!r} is listed twice, and is collinear with itself. List it once.")
    return _from_list(frame, names, notes), names
