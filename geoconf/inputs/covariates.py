"""Covariates, from a list of columns or a formula, as a table of numbers."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.names import find_column, is_numeric, name_rows
from geoconf.inputs.columns import as_text, numbers
from geoconf.inputs.design import DesignColumn, DesignMatrix, dummies
from geoconf.inputs.formula import Formula
from geoconf.limits import MOST_COLUMNS, MOST_DESIGN_CELLS, check_size

_BLANK = {"", "na", "nan", "n/a", "#n/a", "null", "<na>", ".", "*", "suppressed", "unreliable"}


def categories(column: pd.Series) -> pd.Categorical:
    """Return a column as categories, with blanks and marks of a missing value as missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Categorical(column).remove_unused_categories()
    if not is_numeric(column):
        column = column.astype(object).map(lambda cell: str(cell).strip(), na_action="ignore")
        column = column.mask(column.map(lambda cell: str(cell).casefold() in _BLANK))
    return pd.Categorical(column.astype(object))


def _read(frame: pd.DataFrame, name: Hashable, notes: Notes) -> Array | pd.Categorical:
    """Return one covariate as numbers, or as categories if it holds words."""
    column = frame[name]
    if is_numeric(column):
        return numbers(frame, name, notes)
    text = as_text(frame, name)
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    is_quantity = text.readable and column.nunique() > len(frame) / 2
    if not text.numeric or (is_categorical and not is_quantity):
        return categories(column)
    if text.padded or text.words:
        kind = f"numbers and text such as {next(iter(text.words))!r}" if text.words else "codes with leading zeros"
        few = column.nunique() <= len(column) / 3
        ways_out = []
        if few or text.padded:
            ways_out.append(f"If these are categories, use the formula 'C({name})'.")
        ways_out.append(
            f"If they are quantities, correct them, or name what means missing in {argument('missing_values')}."
        )
        raise InputError(f"Covariate {name!r} holds {kind}. {' '.join(ways_out)}")
    return numbers(frame, name, notes)


def _from_list(frame: pd.DataFrame, names: Sequence[Hashable], notes: Notes) -> DesignMatrix:
    read = {name: _read(frame, name, notes) for name in names}
    levels = {name: len(column.categories) for name, column in read.items() if isinstance(column, pd.Categorical)}
    for name, count in levels.items():
        check_size(count, MOST_COLUMNS, f"Levels of {name!r}", "Merge levels, or leave it out if it is an identifier.")
        if count < 2:
            raise InputError(f"Covariate {name!r} is constant. Leave it out.")
    width = len(read) + sum(levels.values()) - 2 * len(levels)
    check_size(width, MOST_COLUMNS, "Covariate columns", "Use fewer covariates.")
    check_size(width * len(frame), MOST_DESIGN_CELLS, "Regions × covariate columns", "Use fewer covariates.")
    design = DesignMatrix.of([], len(frame))
    for name, column in read.items():
        if isinstance(column, pd.Categorical):
            notes.add(f"{name!r} was dummy-coded, with {str(column.categories[0])!r} as the baseline.")
            design = design.beside(dummies(name, column.codes, list(column.categories)))
        else:
            design = design.beside(DesignMatrix([DesignColumn.plain(name)], column[:, None]))
    return design


def _from_formula(frame: pd.DataFrame, formula: Formula, notes: Notes) -> DesignMatrix:
    read = {
        alias: categories(frame[name]) if alias in formula.categories else _read(frame, name, notes)
        for alias, name in formula.columns.items()
    }
    everything = pd.DataFrame(read, index=range(len(frame)))
    data = everything.dropna()
    if not formula.columns:
        return DesignMatrix.of([], len(frame))
    if data.empty:
        return DesignMatrix(
            [DesignColumn.plain(next(iter(formula.columns.values())))], np.full((len(frame), 1), np.nan)
        )
    for alias in data.select_dtypes("category"):
        data = data.assign(**{str(alias): data[alias].cat.remove_unused_categories()})
    complete = formula.evaluate(data)
    for column, values in zip(complete.columns, complete.values.T):
        if not np.isfinite(values).all():
            where = name_rows(frame, everything.index.isin(data.index[~np.isfinite(values)]))
            raise InputError(
                f"{column.name} is infinite or undefined in {where}. "
                "Correct those rows, or use another transform, such as log1p for a column with zeros."
            )
    values = np.full((len(frame), len(complete.columns)), np.nan)
    values[data.index] = complete.values
    return DesignMatrix(complete.columns, values)


def read_covariates(
    frame: pd.DataFrame, covariates: str | list[Hashable] | None, notes: Notes
) -> tuple[DesignMatrix, list[Hashable]]:
    """Return the covariates' design, and the frame's columns behind it."""
    if isinstance(covariates, str) and covariates.strip() and covariates not in frame.columns:
        formula = Formula(covariates, frame)
        return _from_formula(frame, formula, notes), list(dict.fromkeys(formula.columns.values()))
    listed: list[Hashable] = []
    if isinstance(covariates, list):
        listed = covariates
    elif covariates in frame.columns:
        listed = [covariates]
    names = [find_column(frame, name, "covariate") for name in listed]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Covariate {twice!r} is listed twice, and is collinear with itself. List it once.")
    return _from_list(frame, names, notes), names
