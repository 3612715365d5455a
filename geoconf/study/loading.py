"""The frame that a study describes: its layer, with each table joined and each other geography brought to it."""

from dataclasses import replace
from typing import Any

import geopandas as gpd

from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.joining.matching import key_columns, key_names
from geoconf.files.names import find_column, folded, has_column
from geoconf.files.rasters.sources import Source
from geoconf.files.reading import read_joined, read_table, table_with_keys
from geoconf.files.remarks import add_remarks, remember
from geoconf.inputs.options import as_list
from geoconf.inputs.stacking import first_alike
from geoconf.inputs.standardisation import expected_counts
from geoconf.results.tables import free_names
from geoconf.silence import silence
from geoconf.study.inputs import changed_inputs, with_paths
from geoconf.study.kinds import ALL_COLUMNS, split_names
from geoconf.study.sections import FILE_OPTIONS, FORMAT_OPTIONS, Section, Study, only
from geoconf.workflow.views import zonal

_SELECTION = ("where", "missing_values")


def names_in(value: Any, known: Any = ()) -> list[str]:
    return [name for text in as_list(value or ()) for name in split_names(text, known)]


def source_of(path: str, period: Any = None, classes: Any = None, where: Any = None) -> Any:
    if (period, classes, where) == (None, None, None):
        return path
    if period := period and as_list(period):
        period = tuple(period) if period[1:] else period[0]
    return replace(Source.of(path), period=period, classes=classes and as_list(classes), where=where)


def _for_read(section: Section) -> Section:
    found = {key: value for key, value in section.items() if key not in ("path", "index", "time")}
    if codes := found.get("missing_values"):
        codes = codes if isinstance(codes, dict) else {ALL_COLUMNS: codes}
        found["missing_values"] = {None if key == ALL_COLUMNS else key: each for key, each in codes.items()}
    for key in found.keys() & {"pivot", "add_up"}:
        known: Any = ()
        if any("," in each for each in as_list(found[key])) and len(names_in(found[key])) != 2 * (key == "pivot"):
            with silence():  # A comma may be part of a name.
                known = (
                    read_table(section["path"], **only(section, FORMAT_OPTIONS)).columns if "path" in section else ()
                )
        found[key] = names_in(found[key], known)
    return found


def _with_table(layer: Any, table: Section, given: Section, time: Any, strata: list[str], last: bool) -> Any:
    """A table's periods may go by another name than the study's, which the layer then takes for the join."""
    own = table.get("time") if time and "melt" not in table else None
    renamed = own is not None and folded(own) != folded(time)
    if renamed and has_column(layer, time):
        spare = free_names([f"{own}_layer"], layer.columns)[f"{own}_layer"]
        layer = layer.rename(columns={each: spare for each in layer.columns if folded(each) == folded(own)})
        layer = layer.rename(columns={find_column(layer, time, "periods"): own})
    source, options = table["path"], given | _for_read(table)
    frame = read_joined(layer, source, time=own if renamed else time, strata=strata, last=last or renamed, **options)
    if renamed:
        frame = frame.rename(columns={find_column(frame, own, "periods"): time})
        remember(frame, "time", time)
    return frame


def _joined(study: Study, strata: list[str]) -> Any:
    """Cases are counted last, when the other tables have set the periods and the strata."""
    frame, given, time = study.layer["path"], _for_read(study.layer), study.fit.get("time")
    tables = sorted(study.table, key=lambda each: "count" in each)
    if not tables or given.keys() & FILE_OPTIONS or "time" in tables[0]:
        frame, given = read_joined(frame, **given, time=time, last=not tables), {}
    for table in tables:
        frame, given = _with_table(frame, table, given, time, strata, table is tables[-1]), {}
    return frame


def _standardised(table: Any, by: list[Any], study: Study) -> Any:
    """The cases and the population keep their names."""
    fit, decimal = study.fit, (study.table or [study.layer])[0].get("decimal")
    cases, people = find_column(table, fit["outcome"], "outcome"), find_column(table, fit["population"], "population")
    reference = read_table(fit["reference"], decimal=decimal) if "reference" in fit else None
    by = by + [fit.get("time")] * has_column(table, fit.get("time"))
    result = expected_counts(table, cases, people, by, names_in(fit["strata"], table.columns), reference)
    for name in names_in(fit.get("exposure"), table.columns) + names_in(fit.get("covariates"), table.columns):
        if has_column(table, name) and not has_column(result, name):
            raise InputError(
                f"{name!r} differs between the strata of a region, so it cannot be fitted. Give it one value for each."
            )
    result = result.drop(columns="smr").rename(columns={"observed": cases, "population": people})
    remember(result, "population", people)
    return result


def _check_strata(fit: Section) -> None:
    if "population" not in fit:
        raise InputError(f"{argument('strata')} needs {argument('population')}, with each group's people.")
    for name in (each for each in ("expected", "trials", "se", "censored_below") if each in fit):
        reason = " A region's total is not known to be small when one of its cells is." * (name == "censored_below")
        raise InputError(f"{argument(name)} does not go with {argument('strata')}.{reason} Leave it out.")


def _one_table_of_strata(study: Study) -> Any:
    """Standardised before the join, so that rates are pooled over the whole table."""
    table, layer = study.table[0], study.layer
    if "on" not in table:
        raise InputError(f"Say with {argument('on')} which column joins the table to the layer.")
    own, selection, keys = only(table, FORMAT_OPTIONS), only(_for_read(table), _SELECTION), key_names(table["on"])[1]
    with silence():
        columns = set(map(folded, read_table(table["path"], **own).columns if selection else ()))
    theirs = {
        name: {k: v for k, v in each.items() if k is None or folded(k) in columns} for name, each in selection.items()
    }
    ours = {name: {k: v for k, v in each.items() if k not in theirs[name]} for name, each in selection.items()}
    rows = table_with_keys(table["path"], keys, **own, **theirs)
    rows = _standardised(rows, [each.name for each in key_columns(rows, keys, "table")], study)
    return _joined(Study(layer, [table | ours | {"path": rows}], fit=study.fit), [])


def _with_strata(study: Study) -> Any:
    _check_strata(study.fit)
    if len(study.table) == 1 and not study.table[0].keys() & {"pivot", "melt", "count", "add_up", "time"}:
        return _one_table_of_strata(study)
    layer = _joined(study, names_in(study.fit["strata"]))
    key = free_names(["region"], layer.columns)["region"]
    regions = layer.assign(**{key: first_alike(layer.geometry.to_numpy())})
    return gpd.GeoDataFrame(_standardised(regions, [key], study), geometry=layer.geometry.name, crs=layer.crs)


def load_frame(study: Study) -> Any:
    notes = Notes()
    for name in changed_inputs(study):
        notes.warn(f"{name} has changed since this study was written, so the numbers may differ.")
    study = with_paths(study, str, samples=True)
    if "reference" in study.fit and "strata" not in study.fit:
        raise InputError(f"{argument('reference')} holds the rates of {argument('strata')}. Add that too.")
    frame = _with_strata(study) if "strata" in study.fit else _joined(study, [])
    for each in study.zonal:
        if has_column(frame, each["name"]):
            raise InputError(f"There is a column {each['name']!r} already. Give the [[zonal]] another name.")
        source = Source.of(source_of(each["source"], **only(each, ("period", "classes", "where"))), each["name"])
        frame[each["name"]], told = zonal(frame, source, each.get("weights"), study.fit.get("time"))
        notes.extend(told)
    add_remarks(frame, notes)
    index = study.layer.get("index")
    return frame.set_index(find_column(frame, index, "index"), drop=False) if index else frame
