"""A record's results as DataFrames."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Family
from geoconf.errors import InputError, NotInThisFitError, listing, suggestion
from geoconf.files.names import folded
from geoconf.files.periods.columns import period_label
from geoconf.results.record import Effects, ExposureRecord, Record
from geoconf.results.summaries import summarise

NOT_CALIBRATED = (
    "This fit was saved by an earlier geoconf, with too little to allow for local confounders, so its interval is "
    "likely to be too narrow. Refit the data to get the calibrated one."
)


def summary_table(draws: Mapping[Any, Array], name: str) -> pd.DataFrame:
    """Return a row with the mean, the SD and the limits of each of some draws. ``name`` names the index."""
    rows = [list(summarise(own).values()) for own in draws.values()]
    return pd.DataFrame(rows, pd.Index(list(draws), name=name), ["mean", "sd", "lower", "upper"], dtype=float)


def with_ratios(table: pd.DataFrame, family: type[Family]) -> pd.DataFrame:
    """Return a summary with its ratios beside it, if the family's effects are ratios."""
    if family.ratios:
        with np.errstate(over="ignore"):
            table[["ratio", "ratio_lower", "ratio_upper"]] = np.exp(table[["mean", "lower", "upper"]].to_numpy())
    return table


def effect_table(draws: Array, names: Iterable[Hashable], family: type[Family]) -> pd.DataFrame:
    """Return a row for each column of draws × exposures."""
    return with_ratios(summary_table(dict(zip(names, draws.T)), "exposure"), family)


def calibrated_table(effects: Effects, names: Iterable[Hashable], family: type[Family]) -> pd.DataFrame:
    """Return `Fit.calibrated`."""
    if effects.calibrated is None:
        raise NotInThisFitError(NOT_CALIBRATED)
    table = summary_table(dict(zip(names, effects.calibrated.T)), "exposure")
    return with_ratios(table.assign(mean=[draws.mean() for draws in effects.draws.T]), family)


def calibrated_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return what a calibrated table adds to the model's own."""
    return table.drop(columns=["mean", "ratio"], errors="ignore").add_prefix("calibrated_")


def both_intervals(record: ExposureRecord) -> pd.DataFrame:
    """Return the effect and, after its columns, the calibrated ones."""
    about = record.about
    table = effect_table(record.effects.draws, about.exposures, about.likelihood)
    calibrated = table * np.nan
    if record.effects.calibrated is not None:
        calibrated = calibrated_table(record.effects, about.exposures, about.likelihood)
    return table.join(calibrated_columns(calibrated))


def find_exposure(record: Record, exposure: Hashable) -> int:
    """Return the index of an exposure among the fit's, or refuse a name that is none."""
    if exposure not in record.about.exposures:
        alike = [at for at, name in enumerate(record.about.exposures) if folded(name) == folded(exposure)]
        if len(alike) == 1:
            return alike[0]
        raise InputError(f"{exposure!r} is not an exposure of this fit. {suggestion(exposure, record.about.exposures)}")
    return record.about.exposures.index(exposure)


def find_period(record: Record, period: Hashable) -> int | None:
    """Return the position of the period that a user names, or None if they name none."""
    if period is None:
        return None
    if record.timeline is None:
        raise InputError(f"This fit has no periods, so leave out {argument('period', period)}.")
    labels = [period_label(text) for text in record.timeline.labels]
    if period_label(period) not in labels:
        raise InputError(f"There is no period {period!r}. Choose from: {listing(labels, 25)}.")
    return labels.index(period_label(period))


def free_names(wanted: Iterable[str], taken: Iterable[object]) -> dict[str, str]:
    """Return, for each wanted name, one of at most ten characters that clashes with none, even in a shapefile."""
    used = {str(name).casefold()[:10] for name in taken}
    names = {}
    for name in wanted:
        tails = chain(("", "_"), (f"_{count}" for count in range(2, 1000)))
        options = (name[: 10 - len(tail)] + tail for tail in tails)
        names[name] = next(option for option in options if option.casefold() not in used)
        used.add(names[name].casefold())
    return names


def result_names(record: Record) -> dict[str, str]:
    """Return the name under which each result by row stands beside the layer's own columns."""
    return free_names(record.columns, [*record.frame.columns, *filter(None, record.frame.index.names)])


def region_table(record: Record) -> gpd.GeoDataFrame:
    """Return `Fit.to_geodataframe`."""
    frame = record.frame.copy()
    for name, column in result_names(record).items():
        frame.insert(frame.shape[1], column, record.columns[name].copy())
    return frame
