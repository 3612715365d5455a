"""What an effect of format 1 or 2 lacks, worked out from the rest of its file."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from geoconf._types import Array
from geoconf.analyses.effect.benchmarks import covariate_groups, shifts_without
from geoconf.analyses.effect.record import EffectRecord
from geoconf.errors import InputError, Notes
from geoconf.geometry.adjacency import find_neighbours, nearest_links
from geoconf.geometry.shapes import clean_shapes
from geoconf.inputs.covariates import read_covariates
from geoconf.inputs.design import DesignColumn
from geoconf.inputs.options import GraphOptions
from geoconf.models.bands import departures, free_spreads
from geoconf.results.calibration import roughness_beyond_chance
from geoconf.results.risk import own_risk

#: What a formula adds to a covariate's name, in the name of one of its coefficients.
_LEVEL = re.compile(r"\[T\..*?\](?=:|$)|(?<=\))\[.*?\](?=:|$)")
#: With less information than about this many cases in a typical row, residuals do not tell how rough the field is.
_FEWEST_CASES = 5
#: These files do not say which scales an estimate rests on, so their allowance is c · s_u / s_x, with a c of its own.
_CONSTANTS = {
    "multiscale": 0.48,
    "semiparametric": 0.48,
    "parsimonious": 0.69,
    "bivariate": 0.65,
    "standard": 0.76,
    "nonspatial": 1.18,
}


def design_columns(names: Sequence[str], periods: str | None) -> list[DesignColumn]:
    """Return the columns behind some coefficients. Before format 4, only their names told of their covariates."""
    columns = []
    for name in names:
        covariate = _LEVEL.sub("", name)
        columns.append(DesignColumn(name, covariate, is_period=covariate == periods and name != periods))
    return columns


def _adjacency(record: EffectRecord) -> sparse.csr_array:
    """Return the links between the likelihood's rows. They were not stored, so they are found from the geometry."""
    line = record.timeline
    quiet = Notes(quiet=True)
    frame = record.places.regions
    shapes = clean_shapes(frame, quiet)
    if record.design.graph == "sites" or not shapes.polygons:
        return nearest_links(shapes.ground[record.rows])
    options = GraphOptions(graph=record.design.graph if record.design.graph in ("queen", "rook") else None)
    links = find_neighbours(frame, shapes, options, quiet).adjacency
    rows = record.rows
    if line:
        links = sparse.kron(sparse.eye_array(len(line.labels)), links, "csr")
        rows = (line.periods * len(frame) + line.regions)[rows]
    return links[rows][:, rows]


def _covariates(record: EffectRecord, groups: dict[str, list[int]]) -> Array:
    """Return the design, with the intercept and any periods' levels. A formula's terms spell that formula again."""
    names = list(groups)
    given: str | list[Hashable] = list(names)
    if not all(name in record.frame.columns for name in names):
        given = " + ".join(f"`{name}`" if name in record.frame.columns else name for name in names)
    table = read_covariates(record.frame, given, Notes(quiet=True))[0].values
    line = record.timeline
    levels = np.eye(len(line.labels))[line.periods] if line and line.levels else np.ones((len(table), 1))
    table = table[record.rows] - np.nanmean(table[record.rows], axis=0)
    return np.column_stack([levels[record.rows], np.nan_to_num(table / np.maximum(np.nanstd(table, axis=0), 1e-300))])


def _allowances(record: EffectRecord, groups: dict[str, list[int]]) -> Array | None:
    """Return the allowances from the working residuals, or None where those do not suffice, as for small counts."""
    about = record.about
    rows = record.rows
    line = record.timeline
    observed = record.observed[rows]
    fitted = record.columns["fitted"][rows]
    exposures = record.exposures[rows]
    slope = about.likelihood(observed, record.base[rows]).slope(fitted)
    chance = np.zeros(len(rows)) if not about.likelihood.counts else 1 / slope
    if about.errors or np.isnan(observed).any() or np.isnan(exposures).any() or np.median(chance) > 1 / _FEWEST_CASES:
        return None
    regions = line.regions[rows] if line and line.within else None
    left = (record.columns["zhat"] + record.columns["spatial"])[rows] + (observed - fitted) / slope
    if regions is not None:
        chance *= 1 - 1 / np.bincount(regions)[regions]
    try:
        rough = roughness_beyond_chance(departures(left[:, None], regions)[:, 0], chance, _adjacency(record))
        spreads = free_spreads(departures(exposures, regions), departures(_covariates(record, groups), regions))
    except InputError:
        return None
    return _CONSTANTS[about.method] * rough / spreads


def completed(record: EffectRecord) -> EffectRecord:
    """Return a record with the regions' own risks, the covariates' shifts and, if the data allow, the allowances."""
    names = list(record.coefficients)
    draws = np.column_stack(list(record.coefficients.values()))
    groups = covariate_groups(design_columns(names[1:], record.timeline.name if record.timeline else None))
    joint = np.cov(np.hstack([draws, record.effects.draws]).T)[: len(names)]
    shifts = shifts_without(groups, draws.mean(axis=0), joint[:, : len(names)], joint[:, len(names) :])
    effects = replace(record.effects, allowances=_allowances(record, groups))
    return replace(record, effects=effects, shifts=shifts).with_columns(own_risk(record))
