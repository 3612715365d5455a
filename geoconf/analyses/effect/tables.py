"""An effect by spatial scale, and its own and nearby parts, as DataFrames."""

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geoconf._types import Array
from geoconf.analyses.effect.record import EffectRecord
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.inputs.options import whole_number
from geoconf.results.record import result_column
from geoconf.results.responses import parts_table
from geoconf.results.summaries import summarise
from geoconf.results.tables import with_ratios
from geoconf.spectral.scales import N_BANDS

_BAND_NAMES = {2: ["coarse", "fine"], 3: ["coarse", "medium", "fine"]}


def curve_table(record: EffectRecord, omega: ArrayLike | None = None) -> pd.DataFrame:
    """Return `Fit.curve`."""
    scales = record.scales
    try:
        omega = scales.at(np.linspace(0, 1, 101)) if omega is None else np.sort(np.asarray(omega, dtype=float).ravel())
    except (TypeError, ValueError):
        raise InputError("omega must be a frequency or a list of them.") from None
    if not len(omega) or not (omega[0] >= 0 and omega[-1] <= (scales.top * 1.0001 if scales.discrete else 1e300)):
        raise InputError(f"omega must lie from 0 to {scales.top:.7g}, the finest scale of this map.")
    internal = scales.internal(np.minimum(omega, scales.top) if scales.discrete else omega)
    parts = []
    for name, curve in zip(record.about.exposures, record.curves):
        chunks = np.array_split(internal, 1 + len(omega) * len(curve.effect) // 5_000_000)
        values = pd.concat([pd.DataFrame(summarise(curve(chunk))) for chunk in chunks], ignore_index=True)
        parts.append(pd.DataFrame({"exposure": name, "omega": omega, "distance": scales.distance(omega)}).join(values))
    return pd.concat(parts, ignore_index=True)


def band_groups(count: int) -> dict[str, Array]:
    """Return the names of ``count`` bands, and the stored bands that each one adds up."""
    groups = np.array_split(np.arange(N_BANDS), whole_number("n", count, 2, N_BANDS))
    return dict(zip(_BAND_NAMES.get(count, [f"band{number}" for number in range(1, count + 1)]), groups))


def band_distances(record: EffectRecord, count: int) -> dict[str, tuple[float, float]]:
    """Return the shortest and the longest wavelength of each band."""
    edges = record.scales.distance(record.scales.band_edges())
    return {name: (float(edges[group[-1] + 1]), float(edges[group[0]])) for name, group in band_groups(count).items()}


def band_columns(record: EffectRecord, count: int) -> dict[str, Array]:
    """Return each exposure, and its term, in each band."""
    columns: dict[str, Array] = {}
    for index in record.exposure_indices:
        for letter, parts in (("x", record.bands.exposure_bands), ("e", record.bands.effect_bands)):
            stem = result_column(letter, len(record.exposure_indices), index)
            columns |= {
                f"{stem}_{name}": parts[index][:, group].sum(axis=1) for name, group in band_groups(count).items()
            }
    return columns


def band_table(record: EffectRecord, count: int) -> gpd.GeoDataFrame:
    """Return `Fit.bands`."""
    kept = [name for name in record.frame.columns if record.timeline and str(name) == record.timeline.name]
    frame = record.frame[[*kept, record.frame.geometry.name]].assign(**band_columns(record, count))
    frame.attrs = {"distances": band_distances(record, count), "unit": record.scales.unit}
    return frame


def sensitivity_table(record: EffectRecord) -> pd.DataFrame:
    """Return `Fit.sensitivity`."""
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


def impact_draws(record: EffectRecord, index: int) -> dict[str, Array]:
    """Return the own and the nearby part of an effect, or nothing if it has no spillover."""
    spillover = record.effects.block("spillover", index)
    if not spillover:
        return {}
    return {"own": record.effects.own(index) - spillover.slopes[:, 0], "nearby": spillover.slopes[:, 0]}


def impact_table(record: EffectRecord) -> pd.DataFrame:
    """Return `Fit.impacts`."""
    parts = [impact_draws(record, index) for index in record.exposure_indices]
    return parts_table(record, "part", parts, argument("spillover", "neighbors"))
