"""What the data alone say at each of a few spatial scales. It is geoconf's own.

    g(E y) = offset + covariates + Σ_k β_k X_k + field

The X_k are bands of the exposure, which add up to it, and each β_k has a flat prior. The field is as it was fitted.
"""

import numpy as np
import pandas as pd
from scipy import special

from geoconf._types import Array
from geoconf.analyses.effect.record import EffectRecord, ScaleEffects
from geoconf.inference.evidence import CentralPosterior
from geoconf.models.methods import Problem
from geoconf.models.spaces import Space
from geoconf.results.summaries import Summary
from geoconf.results.tables import with_ratios
from geoconf.spectral.scales import GroundScales

BAND_COUNT = 5
#: A standardised slope has this prior SD, so that a band with no data gets a vast interval and not an error.
_VAGUE_SD = 100.0


def _pooled(weights: Array) -> list[list[int]]:
    """Return `BAND_COUNT` runs of bands, by joining again and again the two neighbours that weigh least."""
    runs = [[band] for band in range(len(weights))]
    while len(runs) > BAND_COUNT:
        totals = np.array([weights[run].sum() for run in runs])
        first = int((totals[:-1] + totals[1:]).argmin())
        runs[first : first + 2] = [runs[first] + runs[first + 1]]
    return runs


def _band_likelihood(
    problem: Problem, space: Space, central: CentralPosterior, index: int, proxy_sd: float
) -> tuple[Array, Array]:
    """Return the Gram matrix and the shift of the slopes on all of one exposure's bands."""
    column_count = space.exposures.shape[1]
    others = [space.own_bands(other) for other in range(column_count) if other != index]
    components = problem.proxies.components if problem.proxies else problem.covariates[:, :0]
    added = central.model.added(central.mean, column_count).sum(axis=1)
    columns = np.hstack([components, space.own_bands(index)])
    gram, shift = central.likelihood_of(columns, np.hstack([problem.flat_columns, *others]), added)
    split = components.shape[1]
    slopes = np.linalg.solve(gram[:split, :split] + np.eye(split) / proxy_sd**2, gram[:split, split:])
    return gram[split:, split:] - slopes.T @ gram[:split, split:], shift[split:] - slopes.T @ shift[:split]


def scale_effects_of(
    problem: Problem, space: Space, central: CentralPosterior, index: int, proxy_sd: float, unit: float
) -> ScaleEffects:
    """Return one exposure's slope in each pooled band. ``unit`` turns a standardised slope into the user's."""
    gram, shift = _band_likelihood(problem, space, central, index, proxy_sd)
    shares = space.band_shares(index)
    # Broad bands hold most of a smooth exposure's variance, and fine ones most of the information, so both count.
    weights = np.sqrt(shares * np.maximum(gram.sum(axis=1), 0)) + 1e-9
    runs = _pooled(weights)
    members = np.array([np.isin(np.arange(len(shares)), run) for run in runs], dtype=float)
    sizes, directions = np.linalg.eigh(members @ gram @ members.T)
    covariance = directions / (np.maximum(sizes, 0) + _VAGUE_SD**-2) @ directions.T
    scales = space.scales
    edges = scales.position(scales.band_edges())
    middles = (edges[:-1] + edges[1:]) / 2
    if isinstance(scales, GroundScales):  # Its axis runs on beyond the finest scale that the map resolves.
        middles[-1] = scales.position(np.array(np.pi / scales.step))
    return ScaleEffects(
        omega=scales.at(members @ (weights * middles) / (members @ weights)),
        shares=members @ shares,
        means=unit * covariance @ members @ shift,
        sds=unit * np.sqrt(covariance.diagonal()),
    )


def band_summary(effects: ScaleEffects) -> Summary:
    """Return the slopes with their 95% limits."""
    margin = special.ndtri(0.975) * effects.sds
    return {"mean": effects.means, "sd": effects.sds, "lower": effects.means - margin, "upper": effects.means + margin}


def shown_range(effects: ScaleEffects, low: float, high: float) -> tuple[float, float]:
    """Return the range of an axis that runs from ``low`` to ``high``, widened to show the slopes.

    A band with next to no data has a vast interval, which would flatten all else, so that may run off the chart.
    """
    limits = band_summary(effects)
    is_telling = effects.sds <= max(2.5 * effects.sds.min(), (high - low) / 2)
    return min(low, limits["lower"][is_telling].min()), max(high, limits["upper"][is_telling].max())


def scale_effects_table(record: EffectRecord) -> pd.DataFrame:
    """Return `Fit.scale_effects`."""
    assert record.scale_effects is not None
    tables = []
    for name, effects in zip(record.about.exposures, record.scale_effects):
        bands = {"exposure": name, "wavelength": record.scales.distance(effects.omega), "share": effects.shares}
        tables.append(pd.DataFrame(bands | band_summary(effects)))
    return with_ratios(pd.concat(tables, ignore_index=True), record.about.likelihood)
