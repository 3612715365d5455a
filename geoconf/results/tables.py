"""A record's results as DataFrames."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import Family
from geoconf.errors import InputError, suggestion
from geoconf.files.names import folded, name_columns
from geoconf.inputs.options import whole_number
from geoconf.results.record import Record
from geoconf.results.risk import RISK_COLUMNS
from geoconf.results.summaries import summarise
from geoconf.spectral.scales import N_BANDS

NOT_CALIBRATED = (
    "This fit was saved by an earlier geoconf, with too little to allow for local confounders, so its interval is "
    "likely to be too narrow. Refit the data to get the calibrated one."
)
_BAND_NAMES = {2: ["coarse", "fine"], 3: ["coarse", "medium", "fine"]}


def summary_table(draws: Mapping[Any, Array], name: str) -> pd.DataFrame:
    rows = [list(summarise(each).values()) for each in draws.values()]
    return pd.DataFrame(rows, pd.Index(list(draws), name=name), ["mean", "sd", "lower", "upper"], dtype=float)


def with_ratios(table: pd.DataFrame, family: type[Family]) -> pd.DataFrame:
    if family.counts:
        with np.errstate(over="ignore"):
            table[["ratio", "ratio_lower", "ratio_upper"]] = np.exp(table[["mean", "lower", "upper"]].to_numpy())
    return table


def effect_table(draws: Array, names: Iterable[Any], family: type[Family]) -> pd.DataFrame:
    return with_ratios(summary_table(dict(zip(names, draws.T)), "exposure"), family)


def effect_matrix(record: Record) -> Array:
    return record.by_exposure([curve.effect for curve in record.curves])


def calibrated_table(record: Record) -> pd.DataFrame:
    if record.calibrated is None:
        raise InputError(NOT_CALIBRATED)
    table = summary_table(dict(zip(record.about.exposures, record.calibrated.T)), "exposure")
    return with_ratios(table.assign(mean=[curve.effect.mean() for curve in record.curves]), record.about.likelihood)


def calibrated_columns(table: pd.DataFrame) -> pd.DataFrame:
    """What a calibrated table adds to the model's own."""
    return table.drop(columns=["mean", "ratio"], errors="ignore").add_prefix("calibrated_")


def both_intervals(record: Record) -> pd.DataFrame:
    """The effect and, after its columns, the calibrated ones."""
    table = effect_table(effect_matrix(record), record.about.exposures, record.about.likelihood)
    return table.join(calibrated_columns(table * np.nan if record.calibrated is None else calibrated_table(record)))


def exposure_place(record: Record, exposure: Any) -> int:
    record.need_exposure("That")
    if exposure not in record.about.exposures:
        if (
            len(alike := [at for at, name in enumerate(record.about.exposures) if folded(name) == folded(exposure)])
            == 1
        ):
            return alike[0]
        raise InputError(f"{exposure!r} is not an exposure of this fit. {suggestion(exposure, record.about.exposures)}")
    return record.about.exposures.index(exposure)


def curve_table(record: Record, omega: Any = None) -> pd.DataFrame:
    record.need_exposure("The curve of the effect by scale")
    scales = record.scales
    try:
        omega = scales.at(np.linspace(0, 1, 101)) if omega is None else np.sort(np.asarray(omega, dtype=float).ravel())
    except (TypeError, ValueError):
        raise InputError("omega must be a frequency or a list of them.") from None
    if not len(omega) or not (omega[0] >= 0 and omega[-1] <= (scales.top * 1.0001 if scales.discrete else 1e300)):
        raise InputError(f"omega must lie from 0 to {scales.top:.7g}, the finest scale of this map.")
    internal, parts = scales.internal(np.minimum(omega, scales.top) if scales.discrete else omega), []
    for name, curve in zip(record.about.exposures, record.curves):
        chunks = np.array_split(internal, 1 + len(omega) * len(curve.effect) // 5_000_000)
        values = pd.concat([pd.DataFrame(summarise(curve(chunk))) for chunk in chunks], ignore_index=True)
        parts.append(pd.DataFrame({"exposure": name, "omega": omega, "distance": scales.distance(omega)}).join(values))
    return pd.concat(parts, ignore_index=True)


def free_names(wanted: Iterable[str], taken: Iterable[object]) -> dict[str, str]:
    """Names of at most ten characters that clash with none of ``taken``, even in a shapefile."""
    used, names = {str(name).casefold()[:10] for name in taken}, {}
    for name in wanted:
        tails = chain(("", "_"), (f"_{count}" for count in range(2, 1000)))
        options = (name[: 10 - len(tail)] + tail for tail in tails)
        names[name] = next(option for option in options if option.casefold() not in used)
        used.add(names[name].casefold())
    return names


def result_names(record: Record) -> dict[str, str]:
    return free_names(record.columns, [*record.frame.columns, *filter(None, record.frame.index.names)])


def region_table(record: Record) -> Any:
    frame = record.frame.copy()
    for name, column in result_names(record).items():
        frame.insert(frame.shape[1], column, record.columns[name].copy())
    return frame


def ranking_table(record: Record) -> pd.DataFrame:
    """The places of a map of risk, from the highest, period by period."""
    if "rank" not in record.columns:
        raise InputError(f"The ranking belongs to a map of risk. Fit the data without {argument('exposure')}.")
    frame, line, counts = record.frame, record.timeline, record.about.likelihood.counts
    results = {"observed": record.observed}
    if counts:
        results["expected"] = record.columns["fitted"] / record.columns["rr"]
    results |= {name: record.columns[name] for name in (*RISK_COLUMNS, "trend", "p_rising") if name in record.columns}
    kept = [name for name in frame.columns if name in name_columns(frame) or (line and str(name) == line.name)]
    table = pd.DataFrame(frame[kept]).assign(
        **{free: results[name] for name, free in free_names(results, kept).items()}
    )
    table.insert(0, free_names(["rank"], kept)["rank"], pd.array(record.columns["rank"], "Int64"))
    return table.iloc[np.lexsort([record.columns["rank"], *([line.periods] if line else [])])]


def band_groups(count: int) -> dict[str, Array]:
    """Names, and the stored bands that each one adds up."""
    groups = np.array_split(np.arange(N_BANDS), whole_number("n", count, 2, N_BANDS))
    return dict(zip(_BAND_NAMES.get(count, [f"band{number}" for number in range(1, count + 1)]), groups))


def band_distances(record: Record, count: int) -> dict[str, tuple[float, float]]:
    """The shortest and the longest wavelength of each band."""
    edges = record.scales.distance(record.scales.band_edges())
    return {name: (float(edges[group[-1] + 1]), float(edges[group[0]])) for name, group in band_groups(count).items()}


def band_columns(record: Record, count: int) -> dict[str, Array]:
    several = len(record.curves) > 1
    return {
        f"{letter}{which + 1 if several else ''}_{name}": parts[which][:, group].sum(axis=1)
        for which in range(len(record.curves))
        for letter, parts in (("x", record.exposure_bands), ("e", record.effect_bands))
        for name, group in band_groups(count).items()
    }


def band_table(record: Record, count: int) -> Any:
    record.need_exposure("The split into bands")
    kept = [name for name in record.frame.columns if record.timeline and str(name) == record.timeline.name]
    frame = record.frame[[*kept, record.frame.geometry.name]].assign(**band_columns(record, count))
    frame.attrs = {"distances": band_distances(record, count), "unit": record.scales.unit}
    return frame


def sensitivity_table(record: Record) -> pd.DataFrame:
    record.need_exposure("The sensitivity")
    if record.sensitivity is None:
        raise InputError(
            f"The sensitivity to the confounders' smoothness belongs to the multiscale method, and this fit is "
            f"{record.about.method}. Fit the data again with {argument('method', 'multiscale')}."
        )
    distances, summaries = record.sensitivity
    table = pd.DataFrame(summaries.reshape(-1, 4), columns=["mean", "sd", "lower", "upper"])
    table.insert(0, "exposure", record.about.exposures * len(distances))
    table.insert(1, "smooth_over", np.repeat(distances, summaries.shape[1]))
    return with_ratios(table, record.about.likelihood)
