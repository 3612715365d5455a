"""What files of formats 1 and 2 did not store, worked out from what they did."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.geometry.adjacency import find_neighbours, nearest_links
from geoconf.geometry.shapes import clean_shapes
from geoconf.inputs.covariates import read_covariates
from geoconf.inputs.options import GraphOptions
from geoconf.results.benchmarks import covariate_groups, shifts_without
from geoconf.results.calibration import departures, free_spreads, roughness_beyond_chance
from geoconf.results.record import Record
from geoconf.results.risk import own_risk
from geoconf.results.tables import effect_matrix

#: With less information than about this many cases in a typical row, residuals do not tell how rough the field is.
_FEWEST_CASES = 5


def _adjacency(record: Record) -> Any:
    """Between the rows in the likelihood. The graph was not stored, so it is found again from the geometry."""
    line, quiet = record.timeline, Notes(quiet=True)
    frame = record.frame.iloc[line.first_rows] if line else record.frame
    shapes = clean_shapes(frame, quiet)
    if record.about.graph == "sites" or not shapes.polygons:
        return nearest_links(shapes.ground[record.rows])
    options = GraphOptions(graph=record.about.graph if record.about.graph in ("queen", "rook") else None)
    links, rows = find_neighbours(frame, shapes, options, quiet).adjacency, record.rows
    if line:
        links, rows = (
            sparse.kron(sparse.eye_array(len(line.labels)), links, "csr"),
            (line.periods * len(frame) + line.regions)[rows],
        )
    return links[rows][:, rows]


def _covariates(record: Record, groups: dict[str, list[int]]) -> Array:
    """With the intercept and any periods' levels. The names of a formula's terms are that formula again."""
    names = list(groups)
    given = (
        names
        if all(name in record.frame.columns for name in names)
        else " + ".join(f"`{name}`" if name in record.frame.columns else name for name in names)
    )
    table = read_covariates(record.frame, given, Notes(quiet=True))[0].to_numpy(float)
    line = record.timeline
    levels = np.eye(len(line.labels))[line.periods] if line and line.levels else np.ones((len(table), 1))
    table = table[record.rows] - np.nanmean(table[record.rows], axis=0)
    return np.column_stack([levels[record.rows], np.nan_to_num(table / np.maximum(np.nanstd(table, axis=0), 1e-300))])


def _allowances(record: Record, groups: dict[str, list[int]]) -> Array | None:
    """From the working residuals, which suffice for a Gaussian outcome and for counts that are not small."""
    about, rows, line = record.about, record.rows, record.timeline
    observed, fitted, exposures = record.observed[rows], record.columns["fitted"][rows], record.exposures[rows]
    slope = about.likelihood(observed, record.base[rows]).slope(fitted)
    chance = np.zeros(len(rows)) if not about.likelihood.counts else 1 / slope
    if about.errors or np.isnan(observed).any() or np.isnan(exposures).any() or np.median(chance) > 1 / _FEWEST_CASES:
        return None
    regions = line.regions[rows] if line and line.within else None
    left = (record.columns["zhat"] + record.columns["spatial"])[rows] + (observed - fitted) / slope
    chance *= 1 if regions is None else 1 - 1 / np.bincount(regions)[regions]
    try:
        rough = roughness_beyond_chance(departures(left[:, None], regions)[:, 0], chance, _adjacency(record))
        spreads = free_spreads(departures(exposures, regions), departures(_covariates(record, groups), regions))
    except InputError:
        return None
    return about.declared.calibration * rough / spreads


def completed(record: Record) -> Record:
    """With the regions' own risks, the covariates' shifts and, where the data allow, the allowances."""
    names, draws = list(record.coefficients), np.column_stack(list(record.coefficients.values()))
    groups = covariate_groups(names, record.timeline.name if record.timeline else None)
    joint = np.cov(np.hstack([draws, effect_matrix(record)]).T)[: len(names)]
    shifts = shifts_without(groups, draws.mean(axis=0), joint[:, : len(names)], joint[:, len(names) :])
    columns = record.columns | own_risk(record)
    return replace(record, columns=columns, shifts=shifts, allowances=_allowances(record, groups))
