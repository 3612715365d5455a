"""The list of results. A new one needs its declaration, and an entry here."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd

from geoconf.analyses.effect.results import (
    BANDS,
    BENCHMARKS,
    CURVE,
    FIFTHS,
    IMPACTS,
    NESTED_MODELS,
    PERIODS,
    SCALE_EFFECTS,
    SCALES,
    WHAT_IFS,
)
from geoconf.analyses.parts.results import AREAS, CLUSTERS, INEQUALITY, INEQUALITY_INDICES, RINGS
from geoconf.analyses.refusals import not_asked_for, refusal
from geoconf.analyses.result import Output, Result
from geoconf.analyses.risk.results import RANKING, TRENDS
from geoconf.analyses.series.results import ACCOUNTED_FOR, ATTRIBUTABLE, CONVENTIONAL, LAGS, LINES_OVER_TIME, MINIMUM
from geoconf.analyses.shared_results import (
    COEFFICIENTS,
    ESTIMATES,
    GROUPS,
    NEGATIVE_CONTROLS,
    PARAMETERS,
    REGIONS,
    RESPONSE,
    WHERE,
)
from geoconf.errors import NotInThisFitError
from geoconf.reporting.gis.export import spreadsheet_cells
from geoconf.results.parts import PARTS
from geoconf.results.record import Record, SomeRecord

#: In the order of the report's sections, the summary's tables and the workbook's sheets.
RESULTS: list[Result[Any]] = [
    ESTIMATES,
    CURVE,
    COEFFICIENTS,
    PARAMETERS,
    REGIONS,
    BANDS,
    AREAS,
    RINGS,
    INEQUALITY,
    INEQUALITY_INDICES,
    CLUSTERS,
    WHERE,
    RANKING,
    TRENDS,
    NEGATIVE_CONTROLS,
    RESPONSE,
    IMPACTS,
    LAGS,
    GROUPS,
    PERIODS,
    LINES_OVER_TIME,
    ACCOUNTED_FOR,
    MINIMUM,
    ATTRIBUTABLE,
    CONVENTIONAL,
    WHAT_IFS,
    SCALES,
    BENCHMARKS,
    NESTED_MODELS,
    SCALE_EFFECTS,
    FIFTHS,
]


def results_of(record: Record) -> list[Result[Any]]:
    """Return the results that a fit has."""
    return [result for result in RESULTS if result.is_in(record)]


def table_names(output: Output | None = None) -> list[str]:
    """Return the names of all the results that are tables, or of those that go to one output."""
    return [result.name for result in RESULTS if result.table and (output is None or output in result.outputs)]


def needs_of(names: Collection[str]) -> list[str]:
    """Return the fields of a record that some results need, and that may wait for further fits."""
    return [part for result in RESULTS if result.name in names for part in result.needs]


def _result_in(record: Record, name: str) -> Result[Record]:
    """Return one of the results that have a table, or refuse a fit that does not have it."""
    (result,) = [result for result in RESULTS if result.name == name]
    what = f"The table {name!r}"
    if record.analysis not in result.analyses:
        raise refusal(what, record.analysis, list(result.analyses))
    if result.analyses[record.analysis] in PARTS and not result.is_in(record):
        raise not_asked_for(what, result.analyses[record.analysis])
    if not result.has_its_data(record):
        raise NotInThisFitError(f"{what} needs more than this fit holds. Fit the data again to get it.")
    return result


def result_table(record: Record, name: str) -> pd.DataFrame:
    """Return the table of one of `table_names`, or refuse a fit that does not have it."""
    table = _result_in(record, name).table
    assert table
    return table(record)


def result_layer(record: Record, name: str) -> gpd.GeoDataFrame:
    """Return the layer of a result that has shapes of its own, or refuse a fit that does not have it."""
    layer = _result_in(record, name).layer
    assert layer
    return layer(record)


def tables_for(record: Record, output: Output) -> dict[str, pd.DataFrame]:
    """Return, by name, a fit's tables that go to one output, as plain cells."""
    return {
        result.name: spreadsheet_cells(result.table(record))
        for result in results_of(record)
        if result.table and output in result.outputs
    }


def layers_of(record: Record) -> dict[str, gpd.GeoDataFrame]:
    """Return, by name, a fit's results that have shapes of their own."""
    return {result.name: result.layer(record) for result in results_of(record) if result.layer}


def with_kept(record: SomeRecord, rows: pd.DataFrame) -> SomeRecord:
    """Return a new fit's record with what its results take from the input's rows."""
    kept = {
        result.name: result.keep(record, rows)
        for result in RESULTS
        if result.keep and result.applies(record.analysis, record.options_given)
    }
    return replace(record, kept=kept)
