"""What a call of `read` asks for, checked before any file is opened."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import pandas as pd
from pyproj import CRS

from geoconf._types import Context
from geoconf.advice import with_arguments
from geoconf.arguments import argument
from geoconf.errors import InputError, check_choice
from geoconf.files.layout import Layout, LayoutChoices
from geoconf.files.names import find_column, has_column
from geoconf.files.periods.composing import COMPOSED
from geoconf.files.periods.placing import CALENDAR_UNITS

#: A key column, or the layer's and the table's, each of which may be several columns.
KeyNames = str | Sequence[str | Sequence[str]]
#: Marks or codes that mean missing: for all columns, or by column.
MissingValues = object | Sequence[object] | Mapping[Hashable, object]
AbsentRows = Literal["missing", "zero"]


def _as_names(given: str | Sequence[str] | None) -> list[str]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]  # type: ignore[list-item]


class SeriesColumns(NamedTuple):
    """What reading must know of a series: any column of its places, and the columns that are no coordinates."""

    region: str | None
    measured: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `read`, which describes them, and the ``strata`` that a table may also have a row for."""

    on: KeyNames | None = None
    layer: str | None = None
    sheet: str | None = None
    x: str | None = None
    y: str | None = None
    crs: CRS | str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    missing_values: MissingValues = None
    where: Mapping[Hashable, object] | None = None
    time: str | Sequence[str] | None = None
    pivot: Sequence[str] | None = None
    melt: str | Sequence[str] | None = None
    count: str | None = None
    add_up: str | Sequence[str] | None = None
    every: str | None = None
    cumulative: str | Sequence[str] | None = None
    absent: str = "missing"
    layout: LayoutChoices | None = None
    strata: Sequence[str] = ()
    #: Set for a series, which needs no map.
    series: SeriesColumns | None = None
    #: Whether the caller will warn of what is missing, once for all its tables.
    holds_gaps: bool = False

    def __post_init__(self) -> None:
        check_choice("absent", self.absent, ("missing", "zero"))
        if self.count is not None and (self.pivot, self.melt, self.add_up, self.cumulative) != (None,) * 4:
            raise InputError(
                f"{argument('count')} takes each row for one case, so the table cannot also be reshaped or summed."
            )
        if self.every is not None:
            check_choice("every", self.every, CALENDAR_UNITS)
            if not self.sums:
                raise InputError(
                    f"{argument('every')} names the periods that rows are summed into. Add {argument('count')} if each "
                    f"row is one case, or {argument('add_up')} with the columns of counts."
                )

    def check_without_table(self) -> None:
        """Refuse the options that only a table can use."""
        given = [name for name in ("on", "count", "add_up") if getattr(self, name) is not None]
        if self.absent == "zero":
            given.append("absent")
        if given:
            raise InputError(f"{argument(given[0])} was given without {argument('table')}. Give the table to join.")

    def check_time(self) -> None:
        """Refuse the options that need periods, where there are none."""
        for name in ("every", "cumulative"):
            if getattr(self, name) is not None and self.time is None:
                raise InputError(
                    f"{argument(name)} needs the column of dates or periods. Name it with {argument('time')}."
                )

    @cached_property
    def decisions(self) -> Layout:
        """The user's own decisions on the table's layout."""
        return Layout(self.layout)

    def following(self, arguments: Context) -> "Request":
        """Return the request with the arguments of a way out."""
        given = {name: getattr(self, name) for name in arguments}
        return replace(self, **with_arguments(given, arguments))

    @property
    def sums(self) -> bool:
        """Whether several rows of the table may make one of the result."""
        return self.count is not None or self.add_up is not None

    @property
    def time_parts(self) -> list[str]:
        """The columns that hold the periods."""
        return _as_names(self.time)

    @property
    def time_name(self) -> str | None:
        """The name of the one column of periods, once any parts have been put together."""
        if not self.time_parts:
            return None
        return COMPOSED if len(self.time_parts) > 1 else self.time_parts[0]

    def level_columns(self, table: pd.DataFrame) -> list[Hashable]:
        """Return those columns of periods and strata that a table has."""
        names = (self.time_name, *self.strata)
        return [find_column(table, name, "periods") for name in names if has_column(table, name)]

    @property
    def summed_columns(self) -> list[str]:
        """The columns of ``add_up``."""
        return _as_names(self.add_up)

    @property
    def running_columns(self) -> list[str]:
        """The columns of ``cumulative``."""
        return _as_names(self.cumulative)
