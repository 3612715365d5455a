"""The frame that a study describes: its layer, with each table joined and each other geography brought to it."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array, Columns, Context, PeriodChoice
from geoconf.arguments import about_table, argument, flag_value
from geoconf.errors import InputError, Notes
from geoconf.files.books import CHANGED, keep_books, stored_books, total
from geoconf.files.frame_notes import add_notes, column_notes, layouts_of, remember, remembered, warn_of_gaps
from geoconf.files.joining.matching import key_names
from geoconf.files.joining.zeros import NoCasesError
from geoconf.files.layers.identity import first_alike
from geoconf.files.layout import NONE
from geoconf.files.names import find_column, folded, free_name, has_column
from geoconf.files.periods.columns import UNDECIDED_WEEKS
from geoconf.files.rasters.sources import Source
from geoconf.files.reading import read_table
from geoconf.files.request import Request, SeriesColumns
from geoconf.files.steps import read_request
from geoconf.files.tables.selection import Where
from geoconf.inputs.declarations import SERIES
from geoconf.inputs.options import as_list
from geoconf.inputs.standardisation import standardised
from geoconf.inputs.strata_cells import StrataRequest
from geoconf.silence import silence
from geoconf.study.inputs import changed_inputs, with_paths
from geoconf.study.kinds import ALL_COLUMNS, split_names
from geoconf.study.sections import FILE_OPTIONS, FORMAT_OPTIONS, SECTIONS, FileSection, FitSection, Study, TableSection
from geoconf.workflow.jobs.views import zonal

#: The decisions that hold for all of a study's files, whichever of them they were given for.
_SHARED_DECISIONS = ("weeks", "years")


def names_in(value: Columns | None, known: Iterable[Hashable] = ()) -> list[str]:
    """Return the names in one text or several, split at commas but for those inside a known name."""
    return [name for text in as_list(value or ()) for name in split_names(text, known)]


def source_of(
    path: str, period: PeriodChoice | None = None, classes: int | list[int] | None = None, where: Where | None = None
) -> str | Source:
    """Return an exposure's file, with any choice of its periods, classes or rows."""
    if (period, classes, where) == (None, None, None):
        return path
    span = None
    if period is not None:
        periods = as_list(period)
        span = tuple(periods) if len(periods) > 1 else periods[0]
    return replace(Source.of(path), period=span, classes=None if classes is None else as_list(classes), where=where)


def time_parts(time: Columns | None) -> list[str]:
    """Return the columns of a study's ``time``, which may be typed as ``year+week``."""
    if isinstance(time, str):
        return [part.strip() for part in time.split("+")]
    return list(time or ())


def time_column(time: Columns | None) -> str | None:
    """Return the name that a study's periods have once it has been read."""
    return Request(time=time_parts(time)).time_name


def _for_read(section: FileSection) -> Context:
    """Return a section's options as `Request` takes them."""
    options = {key: value for key, value in section.given().items() if key not in ("path", "index", "time")}
    codes = options.get("missing_values")
    if codes:
        by_column = codes if isinstance(codes, dict) else {ALL_COLUMNS: codes}
        options["missing_values"] = {None if name == ALL_COLUMNS else name: own for name, own in by_column.items()}
    for key in options.keys() & {"pivot", "add_up", "cumulative"}:
        columns: Iterable[Hashable] = ()
        has_comma = any("," in text for text in as_list(options[key]))
        is_plain_pair = key == "pivot" and len(names_in(options[key])) == 2
        if has_comma and not is_plain_pair:
            with silence():  # The comma may be part of a name.
                columns = read_table(section.path, **section.given(FORMAT_OPTIONS)).columns
        options[key] = names_in(options[key], columns)
    return options


def _all_decisions(study: Study) -> Context:
    """Return the decisions that were given for any of a study's files."""
    return {name: value for section in (study.layer, *study.tables) for name, value in (section.layout or {}).items()}


def _with_shared_decisions(study: Study) -> Study:
    """Return a study whose every table has the kind of week and of year that was given for one."""
    shared = {name: value for name, value in _all_decisions(study).items() if name in _SHARED_DECISIONS}
    if not shared:
        return study
    return replace(study, tables=[replace(table, layout={**shared, **(table.layout or {})}) for table in study.tables])


def _check_layouts(frame: pd.DataFrame, study: Study, notes: Notes) -> None:
    """Warn of each decision that is not the one which the study's file records, unless the user has made it."""
    for source, decisions in layouts_of(frame).items():
        for name, before in study.layouts.get(source, {}).items():
            if decisions.get(name, before) != before and name not in _all_decisions(study):
                notes.warn(
                    f"{source} is now read with {name}={flag_value(decisions[name]) or NONE}, and was read with "
                    f"{name}={flag_value(before) or NONE} when this study was written, so the numbers may differ."
                )


def _warn_of_gaps(frame: pd.DataFrame, fit: FitSection) -> None:
    """Give one warning on all that the tables lack. Strata and censoring speak for the outcome's blanks themselves."""
    is_spoken_for = fit.given(("strata", "censored_below")) and has_column(frame, fit.outcome)
    own = column_notes(frame, [find_column(frame, fit.outcome, "outcome")]) if is_spoken_for else []
    warn_of_gaps([note for note in remembered(frame, "held") or () if note not in own])
    remember(frame, "held", [])


def _check_books(frame: pd.DataFrame, fit: FitSection) -> None:
    """Refuse a frame whose cases or people are not what the books lead to. No user can have changed it yet."""
    books = stored_books(frame)
    for name in [
        find_column(frame, name, "books") for name in (fit.outcome, fit.population) if has_column(frame, name)
    ]:
        if str(name) in books:
            books[str(name)].left_out.pop(CHANGED, None)
            books[str(name)].check(name, total(frame[name]))


def _with_table(
    layer: str | gpd.GeoDataFrame, table: TableSection, request: Request, is_last: bool
) -> gpd.GeoDataFrame:
    """Return the layer with one table joined. The table's periods may go by another name than the study's."""
    study_time = request.time_name
    if table.time is None or study_time is None or table.melt is not None:
        return read_request(layer, table.path, request, is_last)
    request = replace(request, time=time_parts(table.time))
    own_time = request.time_name
    if folded(own_time) != folded(study_time) and isinstance(layer, pd.DataFrame) and has_column(layer, own_time):
        layer = layer.rename(columns={find_column(layer, own_time, "periods"): free_name(f"{own_time}_layer", layer)})
    frame = read_request(layer, table.path, request)
    if not has_column(frame, study_time):
        frame = frame.rename(columns={remembered(frame, "time"): study_time})
        if remembered(frame, UNDECIDED_WEEKS):
            remember(frame, UNDECIDED_WEEKS, study_time)
        remember(frame, "time", study_time)
    return frame


def _series_columns(fit: FitSection) -> SeriesColumns | None:
    """Return what lets a series be read with no map, or None if the study needs one."""
    if fit.analysis != SERIES:
        return None
    measured = [name for given in (fit.outcome, fit.exposure, fit.covariates) for name in names_in(given)]
    return SeriesColumns(fit.region, measured)


def _is_joined_on(table: TableSection, time: list[str] | None) -> bool:
    """Return whether a table's only key is the column of periods, as when one city's weather joins its deaths."""
    return table.on is not None and list(map(folded, key_names(table.on)[0])) == list(map(folded, time or ()))


def _with_tables(study: Study, tables: Sequence[TableSection], strata: list[str]) -> gpd.GeoDataFrame:
    """Return the layer with some tables joined, in turn."""
    time = time_parts(study.fit.time) or None
    series = _series_columns(study.fit)
    if series and tables and all(_is_joined_on(table, time) for table in tables):
        time = None  # The dates are then a plain key, and the table is not spread over regions and periods.
    frame: str | gpd.GeoDataFrame = study.layer.path
    layer_options = _for_read(study.layer)
    # Cases come last, when the other tables have set the periods and the strata.
    tables = sorted(tables, key=lambda table: table.count is not None or table.absent == "zero")
    if not tables or layer_options.keys() & FILE_OPTIONS or tables[0].time is not None:
        frame = read_request(
            frame, None, Request(**layer_options, time=time, series=series, holds_gaps=True), is_last=not tables
        )
        layer_options = {}
    for table in tables:
        request = Request(**layer_options | _for_read(table), time=time, strata=strata, series=series, holds_gaps=True)
        is_typed_last = table.path == study.tables[-1].path
        with about_table(Path(table.path).name, () if is_typed_last else SECTIONS["table"].keys() - {"time"}):
            frame = _with_table(frame, table, request, is_last=table is tables[-1])
        layer_options = {}
    assert not isinstance(frame, str)
    return frame


def _joined(study: Study, strata: list[str]) -> gpd.GeoDataFrame:
    """Return the layer with all its tables."""
    if len(study.tables) != 2 or study.tables[0].absent == "zero":
        return _with_tables(study, study.tables, strata)
    first, second = study.tables
    try:
        return _with_tables(study, study.tables, strata)
    except NoCasesError:  # The flag was typed last, after the table of people, and can only mean the other.
        return _with_tables(study, [replace(first, absent="zero"), replace(second, absent="missing")], strata)


def load_tables(study: Study, strata: list[str]) -> gpd.GeoDataFrame:
    """Return a study's layer with all its tables joined, and with any strata not yet added up."""
    return _joined(_with_shared_decisions(with_paths(study, str, samples=True)), strata)


def _standardised(table: pd.DataFrame, by: list[Hashable], study: Study) -> pd.DataFrame:
    """Return a table of strata added up by region, with expected counts. Cases and population keep their names."""
    fit = study.fit
    decimal = study.tables[0].decimal if study.tables else study.layer.decimal
    cases = find_column(table, fit.outcome, "outcome")
    people = find_column(table, fit.population, "population")
    reference = read_table(fit.reference, decimal=decimal) if fit.reference is not None else None
    time = time_column(fit.time)
    if has_column(table, time):
        by = [*by, time]
    request = StrataRequest(
        cases=cases,
        population=people,
        by=by,
        strata=names_in(fit.strata, table.columns),
        reference=reference,
        standard=fit.standard,
        censored_below=fit.others.get("censored_below"),
        layout=_all_decisions(study),
        for_study=True,
    )
    result = standardised(table, request)
    named = [name for given in (fit.exposure, fit.covariates, fit.proxies) for name in names_in(given, table.columns)]
    for name in named:
        if has_column(table, name) and not has_column(result, name):
            raise InputError(
                f"{name!r} differs between the strata of a region, so it cannot be fitted. Give it one value for each."
            )
    books = stored_books(result)
    result = result.drop(columns="smr").rename(columns={"observed": cases, "population": people})
    keep_books(result, {str(cases): books["observed"], str(people): books["population"]})
    remember(result, "population", people)
    return result


def _check_strata(fit: FitSection) -> None:
    if fit.population is None:
        raise InputError(f"{argument('strata')} needs {argument('population')}, with each group's people.")
    for name in fit.given(("expected", "trials", "se")):
        raise InputError(f"{argument(name)} does not go with {argument('strata')}. Leave it out.")


def _region_keys(study: Study, layer: gpd.GeoDataFrame, regions: Array) -> list[Hashable]:
    """Return the layer's columns that a table was joined on, if they tell just its polygons apart, or else none."""
    for table in study.tables:
        names = key_names(table.on)[0] if table.on is not None else []
        if names and all(has_column(layer, name) for name in names):
            keys = [find_column(layer, name, "key") for name in names]
            groups = layer.groupby(keys, sort=False).ngroup().to_numpy()
            if np.array_equal(groups, pd.factorize(regions)[0]):
                return keys
    return []


def _plain_series_of_strata(table: pd.DataFrame, study: Study) -> gpd.GeoDataFrame:
    """Return a series with no map, added up over the strata of each place. As in `read`, it stands in for a layer."""
    keys = [] if study.fit.region is None else [find_column(table, study.fit.region, "regions")]
    return cast(gpd.GeoDataFrame, _standardised(table, keys, study))


def _with_strata(study: Study) -> gpd.GeoDataFrame:
    """Return the layer with its cases and people added up over the strata, and its expected counts."""
    _check_strata(study.fit)
    layer = _joined(study, names_in(study.fit.strata))
    if not isinstance(layer, gpd.GeoDataFrame):
        return _plain_series_of_strata(layer, study)
    regions = first_alike(layer.geometry.to_numpy())
    keys = _region_keys(study, layer, regions)
    if keys:
        table = _standardised(layer, keys, study)
    else:
        key = free_name("row of the layer", layer)
        table = _standardised(layer.assign(**{key: pd.factorize(regions)[0]}), [key], study).drop(columns=key)
    frame = gpd.GeoDataFrame(table, geometry=layer.geometry.name, crs=layer.crs)
    frame.attrs = table.attrs
    return frame


def load_frame(study: Study) -> gpd.GeoDataFrame:
    """Return the frame that a study is fitted on."""
    notes = Notes()
    for name in changed_inputs(study):
        notes.warn(f"{name} has changed since this study was written, so the numbers may differ.")
    study = _with_shared_decisions(with_paths(study, str, samples=True))
    if study.fit.reference is not None and study.fit.strata is None:
        raise InputError(f"{argument('reference')} holds the rates of {argument('strata')}. Add that too.")
    if study.fit.standard is not None and study.fit.strata is None:
        raise InputError(f"{argument('standard')} needs the column of age groups. Name it with {argument('strata')}.")
    frame = _with_strata(study) if study.fit.strata is not None else _joined(study, [])
    _warn_of_gaps(frame, study.fit)
    for section in study.zonals:
        if has_column(frame, section.name):
            raise InputError(f"There is a column {section.name!r} already. Give the [[zonal]] another name.")
        source = Source.of(source_of(section.source, section.period, section.classes, section.where), section.name)
        frame[section.name], told = zonal(frame, source, section.weights, time_column(study.fit.time))
        notes.extend(told)
    _check_layouts(frame, study, notes)
    add_notes(frame, notes)
    _check_books(frame, study.fit)
    index = study.layer.index
    return frame.set_index(find_column(frame, index, "index"), drop=False) if index else frame
