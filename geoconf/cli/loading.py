"""The frame that the flags describe."""

import argparse
from typing import Any

import geopandas as gpd

from geoconf.cli import values
from geoconf.doors import argument
from geoconf.errors import InputError
from geoconf.files.matching import key_columns, key_names, shared_key
from geoconf.files.names import find_column, folded
from geoconf.files.reading import read, read_table, table_with_keys
from geoconf.files.remarks import remember
from geoconf.inputs.stacking import first_alike
from geoconf.inputs.standardisation import expected_counts
from geoconf.results.tables import free_names
from geoconf.silence import silence


def _standardised(table: Any, by: list[Any], given: argparse.Namespace) -> Any:
    """The cases and the population keep their names, and the expected counts take the population's place in the fit."""
    cases, people = find_column(table, given.outcome, "outcome"), find_column(table, given.population, "population")
    strata = values.split_names(given.strata, table.columns)
    reference = given.reference and read_table(values.source(given.reference), decimal=given.decimal)
    dated = given.time is not None and folded(given.time) in map(folded, table.columns)
    result = expected_counts(
        table, cases, people, by + [given.time] * dated, strata, reference if given.reference else None
    )
    for name in values.split_names(f"{given.exposure},{given.covariates or ''}", table.columns):
        if folded(name) in {*map(folded, table.columns)} - {*map(folded, result.columns)}:
            raise InputError(
                f"{name!r} differs between the strata of a region, so it cannot be fitted. Give it one value for each."
            )
    result = result.drop(columns="smr").rename(columns={"observed": cases, "population": people})
    remember(result, "population", people)
    given.population, given.expected = None, "expected"
    return result


def _check_strata(given: argparse.Namespace) -> None:
    if given.population is None:
        raise InputError(f"{argument('strata')} needs {argument('population')}, with each group's people.")
    for name in ("expected", "trials", "se", "censored_below"):
        if getattr(given, name) is not None:
            reason = " A region's total is not known to be small when one of its cells is." * (name == "censored_below")
            raise InputError(f"{argument(name)} does not go with {argument('strata')}.{reason} Leave it out.")


def _with_strata(given: argparse.Namespace, reading: dict[str, Any], selection: dict[str, Any]) -> Any:
    _check_strata(given)
    if given.table is None:
        layer = read(values.source(given.path), **reading | selection | {"time": None})
        key = free_names(["region"], layer.columns)["region"]
        regions = layer.assign(**{key: first_alike(layer.geometry.to_numpy())})
        return gpd.GeoDataFrame(_standardised(regions, [key], given), geometry=layer.geometry.name, crs=layer.crs)
    if given.on is None:
        raise InputError(f"Say with {argument('on')} which column joins the table to the layer.")
    own = {name: reading[name] for name in ("sheet", "encoding", "decimal")}
    with silence():
        columns = set(map(folded, read_table(reading["table"], **own).columns if any(selection.values()) else ()))
    theirs: dict[str, Any] = {
        name: {k: v for k, v in chosen.items() if k is None or folded(k) in columns}
        for name, chosen in selection.items()
    }
    ours: dict[str, Any] = {
        name: {k: v for k, v in chosen.items() if k not in theirs[name]} for name, chosen in selection.items()
    }
    table = table_with_keys(reading["table"], key_names(reading["on"])[1], **own, **theirs)
    by = [each.name for each in key_columns(table, key_names(reading["on"])[1], "table")]
    return read(values.source(given.path), **reading | ours | {"table": _standardised(table, by, given)})


def load_frame(given: argparse.Namespace, guess_key: bool = False) -> Any:
    reading = {
        name: getattr(given, name) for name in ("layer", "sheet", "x", "y", "crs", "encoding", "decimal", "time")
    }
    reading |= {"table": values.source(given.table), "on": values.keys(given.on)}
    selection: dict[str, Any] = {
        "where": values.where(given.where),
        "missing_values": values.missing_values(given.missing_values),
    }
    if guess_key and given.table and not given.on:
        own = {name: reading[name] for name in ("sheet", "encoding", "decimal")}
        layer = read(values.source(given.path), **{name: reading[name] for name in ("layer", "x", "y", "crs")})
        reading["on"] = shared_key(layer, read_table(reading["table"], **own))
    if getattr(given, "strata", None):
        frame = _with_strata(given, reading, selection)
    elif getattr(given, "reference", None):
        raise InputError(f"{argument('reference')} holds the rates of {argument('strata')}. Add that too.")
    else:
        frame = read(values.source(given.path), **reading, **selection)
    return frame.set_index(find_column(frame, given.index, "index"), drop=False) if given.index else frame
