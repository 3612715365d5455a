"""A record's results as DataFrames."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Family
from geoconf.errors import InputError, suggestion
from geoconf.files.names import folded, name_columns
from geoconf.inputs.direct_rates import RATE_COLUMNS
from geoconf.inputs.options import whole_number
from geoconf.results.record import Record, result_column
from geoconf.results.risk import EXCESS_COLUMNS, RISK_COLUMNS
from geoconf.results.summaries import summarise
from geoconf.spectral.scales import N_BANDS

NOT_CALIBRATED = (
    "This fit was saved by an earlier geoconf, with too little to allow for local confounders, so its interval is "
    "likely to be too narrow. Refit the data to get the calibrated one."
)
_BAND_NAMES = {2: ["coarse", "fine"], 3: ["coarse", "medium", "fine"]}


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


def calibrated_table(record: Record) -> pd.DataFrame:
    """Return `Fit.calibrated`."""
    if record.effects.calibrated is None:
        raise InputError(NOT_CALIBRATED)
    table = summary_table(dict(zip(record.about.exposures, record.effects.calibrated.T)), "exposure")
    return with_ratios(
        table.assign(mean=[curve.effect.mean() for curve in record.effects.curves]), record.about.likelihood
    )


def calibrated_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return what a calibrated table adds to the model's own."""
    return table.drop(columns=["mean", "ratio"], errors="ignore").add_prefix("calibrated_")


def both_intervals(record: Record) -> pd.DataFrame:
    """Return the effect and, after its columns, the calibrated ones."""
    table = effect_table(record.effects.draws, record.about.exposures, record.about.likelihood)
    calibrated = table * np.nan if record.effects.calibrated is None else calibrated_table(record)
    return table.join(calibrated_columns(calibrated))


def find_exposure(record: Record, exposure: Hashable) -> int:
    """Return the index of an exposure among the fit's, or refuse a name that is none."""
    record.need_exposure("That")
    if exposure not in record.about.exposures:
        alike = [at for at, name in enumerate(record.about.exposures) if folded(name) == folded(exposure)]
        if len(alike) == 1:
            return alike[0]
        raise InputError(f"{exposure!r} is not an exposure of this fit. {suggestion(exposure, record.about.exposures)}")
    return record.about.exposures.index(exposure)


def curve_table(record: Record, omega: ArrayLike | None = None) -> pd.DataFrame:
    """Return `Fit.curve`."""
    record.need_exposure("The curve of the effect by scale")
    scales = record.bands.scales
    try:
        omega = scales.at(np.linspace(0, 1, 101)) if omega is None else np.sort(np.asarray(omega, dtype=float).ravel())
    except (TypeError, ValueError):
        raise InputError("omega must be a frequency or a list of them.") from None
    if not len(omega) or not (omega[0] >= 0 and omega[-1] <= (scales.top * 1.0001 if scales.discrete else 1e300)):
        raise InputError(f"omega must lie from 0 to {scales.top:.7g}, the finest scale of this map.")
    internal = scales.internal(np.minimum(omega, scales.top) if scales.discrete else omega)
    parts = []
    for name, curve in zip(record.about.exposures, record.effects.curves):
        chunks = np.array_split(internal, 1 + len(omega) * len(curve.effect) // 5_000_000)
        values = pd.concat([pd.DataFrame(summarise(curve(chunk))) for chunk in chunks], ignore_index=True)
        parts.append(pd.DataFrame({"exposure": name, "omega": omega, "distance": scales.distance(omega)}).join(values))
    return pd.concat(parts, ignore_index=True)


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
    return free_names(record.regions.columns, [*record.frame.columns, *filter(None, record.frame.index.names)])


def region_table(record: Record) -> gpd.GeoDataFrame:
    """Return `Fit.to_geodataframe`."""
    frame = record.frame.copy()
    for name, column in result_names(record).items():
        frame.insert(frame.shape[1], column, record.regions.columns[name].copy())
    return frame


def ranking_table(record: Record) -> pd.DataFrame:
    """Return the places of a map of risk, from the highest, period by period."""
    if "rank" not in record.regions.columns:
        raise InputError(f"The ranking belongs to a map of risk. Fit the data without {argument('exposure')}.")
    frame = record.frame
    line = record.timeline
    counts = record.about.likelihood.counts
    results = {"observed": record.regions.observed}
    if counts:
        results["expected"] = record.regions.columns["fitted"] / record.regions.columns["rr"]
    results |= {
        name: record.regions.columns[name]
        for name in (*RISK_COLUMNS, "trend", "p_rising", *RATE_COLUMNS, "reliable", *EXCESS_COLUMNS)
        if name in record.regions.columns
    }
    naming = name_columns(frame)
    kept = [name for name in frame.columns if name in naming or (line and str(name) == line.name)]
    free = free_names(results, kept)
    table = pd.DataFrame(frame[kept]).assign(**{free[name]: values for name, values in results.items()})
    table.insert(0, free_names(["rank"], kept)["rank"], pd.array(record.regions.columns["rank"], "Int64"))  # type: ignore[arg-type]
    return table.iloc[np.lexsort([record.regions.columns["rank"], record.row_periods])]


def band_groups(count: int) -> dict[str, Array]:
    """Return the names of ``count`` bands, and the stored bands that each one adds up."""
    groups = np.array_split(np.arange(N_BANDS), whole_number("n", count, 2, N_BANDS))
    return dict(zip(_BAND_NAMES.get(count, [f"band{number}" for number in range(1, count + 1)]), groups))


def band_distances(record: Record, count: int) -> dict[str, tuple[float, float]]:
    """Return the shortest and the longest wavelength of each band."""
    edges = record.bands.scales.distance(record.bands.scales.band_edges())
    return {name: (float(edges[group[-1] + 1]), float(edges[group[0]])) for name, group in band_groups(count).items()}


def band_columns(record: Record, count: int) -> dict[str, Array]:
    """Return each exposure, and its term, in each band."""
    columns: dict[str, Array] = {}
    for index in record.exposure_indices:
        for letter, parts in (("x", record.bands.exposure_bands), ("e", record.bands.effect_bands)):
            stem = result_column(letter, len(record.exposure_indices), index)
            columns |= {
                f"{stem}_{name}": parts[index][:, group].sum(axis=1) for name, group in band_groups(count).items()
            }
    return columns


def band_table(record: Record, count: int) -> gpd.GeoDataFrame:
    """Return `Fit.bands`."""
    record.need_exposure("The split into bands")
    kept = [name for name in record.frame.columns if record.timeline and str(name) == record.timeline.name]
    frame = record.frame[[*kept, record.frame.geometry.name]].assign(**band_columns(record, count))
    frame.attrs = {"distances": band_distances(record, count), "unit": record.bands.scales.unit}
    return frame


def sensitivity_table(record: Record) -> pd.DataFrame:
    """Return `Fit.sensitivity`."""
    record.need_exposure("The sensitivity")
    if record.effects.sensitivity is None:
        raise InputError(
            f"The sensitivity to the confounders' smoothness belongs to the multiscale method, and this fit is "
            f"{record.about.method}. Fit the data again with {argument('method', 'multiscale')}."
        )
    distances, summaries = record.effects.sensitivity
    table = pd.DataFrame(summaries.reshape(-1, 4), columns=["mean", "sd", "lower", "upper"])
    table.insert(0, "exposure", record.about.exposures * len(distances))
    table.insert(1, "smooth_over", np.repeat(distances, summaries.shape[1]))
    return with_ratios(table, record.about.likelihood)
