"""A fit's tables as one file, in the format that its name ends in."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from geoconf._types import FilePath
from geoconf.analyses.catalogue import RESULTS, layers_of, result_layer, result_table, table_names, tables_for
from geoconf.analyses.result import Output
from geoconf.errors import InputError, check_choice
from geoconf.files.layers.writing import DRIVERS
from geoconf.files.writing import replacing
from geoconf.reporting.gis.columns import LayerLook
from geoconf.reporting.gis.export import (
    SHAPEFILE_PARTS,
    spreadsheet_cells,
    write_csv,
    write_outlines_layer,
    write_results_layer,
    write_workbook,
)
from geoconf.results.record import Record

_SPREADSHEETS = (".csv", ".xlsx")
_LAYERS = ("regions", "bands")


def tables_in(path: FilePath, table: str | None) -> list[str]:
    """Return the names of the tables that an export may hold."""
    if table:
        return [table]
    return table_names(Output.WORKBOOK) if Path(path).suffix.lower() == ".xlsx" else ["regions"]


def export(
    record: Record, path: FilePath, table: str | None, look: Callable[[str], LayerLook], overwrite: bool
) -> None:
    """Write `Fit.export`. ``look`` gives how a GIS should show one of the layers."""
    suffix = Path(path).suffix.lower()
    known = (*DRIVERS, ".parquet", ".geoparquet", *_SPREADSHEETS)
    if suffix not in known:
        raise InputError(f"{Path(path).name} names no format that is written. End it in one of: {', '.join(known)}.")
    name = table or "regions"
    outlined = [result.name for result in RESULTS if result.layer]
    check_choice("table", name, table_names() if suffix in _SPREADSHEETS else [*_LAYERS, *outlined])
    with replacing(path, overwrite, SHAPEFILE_PARTS if suffix == ".shp" else ()) as scratch:
        if suffix == ".xlsx" and not table:
            notes = pd.DataFrame({"note": list(map(str, record.checks.notes))})
            write_workbook(tables_for(record, Output.WORKBOOK) | {"notes": notes}, scratch)
        elif suffix == ".xlsx":
            write_workbook({name: spreadsheet_cells(result_table(record, name))}, scratch)
        elif suffix == ".csv":
            write_csv(spreadsheet_cells(result_table(record, name)), scratch)
        elif name in outlined:
            write_outlines_layer(name, result_layer(record, name), scratch)
        else:
            write_results_layer(record, name, result_table(record, name), look(name), scratch)
            further = layers_of(record) if suffix == ".gpkg" and not table else {}
            for own_name, layer in further.items():
                write_outlines_layer(own_name, layer, scratch)
