"""A result, declared once. Its place in Python, the exports, the JSON, the folder and the report all follow."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from enum import Flag, auto
from typing import TYPE_CHECKING, Generic

import geopandas as gpd
import pandas as pd

from geoconf._types import Array
from geoconf.reporting.html.page import Page
from geoconf.results.record import Record, SomeRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes


#: In place of an option's name: every fit of the analysis has the result, or it is only written when asked for by name.
ALWAYS = ""
ON_REQUEST = "on request"


class Output(Flag):
    """Where a result goes unasked. Any table can also be exported by its name."""

    #: As an attribute of `Fit`, unless that has a member of the same name.
    PYTHON = auto()
    WORKBOOK = auto()
    #: As ``NAME.csv`` and ``NAME.png`` among a study's results.
    FOLDER = auto()
    JSON = auto()
    FILES = WORKBOOK | FOLDER | JSON
    ALL = PYTHON | FILES


@dataclass(frozen=True, kw_only=True)
class Result(Generic[SomeRecord]):
    """All that other code needs to know of a result. Each function takes the record of a fit that has the result."""

    name: str
    #: The analyses that it belongs to. Each has the option that a fit needs for it, or `ALWAYS` or `ON_REQUEST`.
    analyses: Mapping[str, str]
    table: Callable[[SomeRecord], pd.DataFrame] | None = None
    outputs: Output = Output.ALL
    figure: Callable[[SomeRecord], Axes | Array] | None = None
    #: Its shapes, which a GeoPackage gets as a further layer.
    layer: Callable[[SomeRecord], gpd.GeoDataFrame] | None = None
    #: Its paragraphs that follow the analysis' own answer in a terminal.
    answer: Callable[[SomeRecord], list[str]] | None = None
    #: Its HTML for the report, and its text for the summary. Either may be empty.
    section: Callable[[SomeRecord, Page], str] | None = None
    text: Callable[[SomeRecord], str] | None = None
    #: Whether its section goes in the report's part for the analyst.
    for_analyst: bool = False
    #: The record's fields that it needs. Each is None while it waits for a further fit, or if a saved file lacks it.
    needs: tuple[str, ...] = ()
    #: It takes what the result needs from the input's rows, when the fit is made. That is saved in ``record.kept``.
    keep: Callable[[SomeRecord, pd.DataFrame], dict[str, Array]] | None = None

    def applies(self, analysis: str, options_given: Collection[str]) -> bool:
        """Return whether a fit has this result. It needs no record, so that a study's files are known beforehand."""
        return analysis in self.analyses and self.analyses[analysis] in (ALWAYS, *options_given)

    def is_in(self, record: Record) -> bool:
        """Return whether a record has this result."""
        return self.applies(record.analysis, record.options_given) and self.has_its_data(record)

    def has_its_data(self, record: Record) -> bool:
        """Return whether a record holds all that this needs, as a fit that was saved before it existed does not."""
        has_fields = all(getattr(record, name) is not None for name in self.needs)
        return has_fields and (not self.keep or self.name in record.kept)

    @property
    def files(self) -> list[str]:
        """The names of its files in a study's folder."""
        if Output.FOLDER not in self.outputs:
            return []
        return [f"{self.name}.{suffix}" for suffix, part in (("csv", self.table), ("png", self.figure)) if part]


def by_analysis(**sections: Callable[..., str]) -> Callable[[Record, Page], str]:
    """Return a section that each analysis words in its own way, from a function for each analysis' name."""
    return lambda record, page: sections[record.analysis](record, page)
