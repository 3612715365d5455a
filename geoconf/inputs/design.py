"""The columns of a model's design, each of which knows the covariate and the level that it stands for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from geoconf._types import Array


@dataclass(frozen=True)
class DesignColumn:
    """One column of numbers. Its ``name`` is for tables, and no code looks inside it."""

    name: str
    #: The frame's column or the formula's term that it comes from, which may have several columns.
    covariate: str
    #: The category that it marks with ones, if it is a plain dummy.
    level: str | None = None
    #: Whether it is zero outside some category, as a dummy and its interactions are.
    in_category: bool = False
    #: Whether it is the level of a period.
    is_period: bool = False

    @classmethod
    def plain(cls, name: object) -> "DesignColumn":
        """Return the column of a quantity."""
        return cls(str(name), str(name))

    @classmethod
    def dummy(cls, covariate: object, level: object, is_period: bool = False) -> "DesignColumn":
        """Return the column that marks one category, named as formulas name it."""
        return cls(f"{covariate}[T.{level}]", str(covariate), str(level), in_category=True, is_period=is_period)


@dataclass(frozen=True)
class DesignMatrix:
    """Rows × columns of ``values``, with NaN where they are missing."""

    columns: list[DesignColumn]
    values: Array

    @classmethod
    def of(cls, parts: Iterable[tuple[DesignColumn, Array]], rows: int) -> "DesignMatrix":
        """Return the design with some columns and their values, of which there may be none."""
        pairs = list(parts)
        values = np.column_stack([np.zeros((rows, 0)), *(values for _, values in pairs)])
        return cls([column for column, _ in pairs], values)

    @property
    def names(self) -> list[str]:
        """The columns' names."""
        return [column.name for column in self.columns]

    @property
    def complete(self) -> Array:
        """Which rows have every column."""
        return np.asarray(~np.isnan(self.values).any(axis=1))

    def beside(self, other: "DesignMatrix") -> "DesignMatrix":
        """Return these columns and then the other's."""
        return DesignMatrix(self.columns + other.columns, np.hstack([self.values, other.values]))

    def on(self, rows: Array) -> "DesignMatrix":
        """Return some of the rows."""
        return DesignMatrix(self.columns, self.values[rows])

    def only(self, places: Sequence[int]) -> "DesignMatrix":
        """Return some of the columns."""
        return DesignMatrix([self.columns[place] for place in places], self.values[:, list(places)])


def dummies(covariate: object, codes: Array, levels: Sequence[object], is_period: bool = False) -> DesignMatrix:
    """Return a column for each level but the first. ``codes`` are places in ``levels``, or −1 where missing."""
    parts = [
        (DesignColumn.dummy(covariate, level, is_period), np.where(codes < 0, np.nan, codes == code))
        for code, level in enumerate(levels)
    ]
    return DesignMatrix.of(parts[1:], len(codes))
