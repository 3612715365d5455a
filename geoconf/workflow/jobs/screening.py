"""Many outcomes, exposures or groups, in one table."""

import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoconf._types import Columns
from geoconf.errors import InputError
from geoconf.files.names import find_column, folded
from geoconf.geometry.shapes import geometry_of
from geoconf.inference.work import one_blas_thread
from geoconf.inputs.options import MapOptions, as_list
from geoconf.results.tables import calibrated_columns, calibrated_table, effect_table
from geoconf.results.verdicts import judge
from geoconf.workflow.areas.area import Area
from geoconf.workflow.jobs.parallel import run_tasks
from geoconf.workflow.options import Options
from geoconf.workflow.steps.estimation import Plan, curve_draws
from geoconf.workflow.steps.fit_checks import check_effects, check_fine_end, first_information
from geoconf.workflow.steps.preparation import build_area, prepare_on

if TYPE_CHECKING:
    from distributed import Client

#: A group's rows, and its map or the reason why it has none.
Group = tuple[pd.DataFrame, Area | str]


def _own_errors(options: Options, exposure: Hashable) -> Columns | None:
    """Return what ``exposure_se`` gives for one exposure."""
    given = options.exposure_se
    if not isinstance(given, Mapping):
        return given
    return next((columns for name, columns in given.items() if folded(name) == folded(exposure)), None)


def _one_fit(shared: tuple[list[Group], Options], task: tuple[int, Hashable, Hashable]) -> dict[Hashable, object]:
    """Return one row of the table, or the reason why it has no result."""
    groups, options = shared
    group, exposure, outcome = task
    frame, area = groups[group]
    if isinstance(area, str):
        return {"error": area}
    try:
        options = replace(
            options, outcome=outcome, exposure=[exposure], progress=False, exposure_se=_own_errors(options, exposure)
        )
        prepared = prepare_on(frame, area, options)
        plan = Plan.of(options, prepared)
        fitted = curve_draws(prepared, plan, alone=False)
        (curve,) = fitted.curves
        check_effects(prepared, fitted, options.shape == "linear")
        check_fine_end(prepared, plan.method)
        calibrated = calibrated_table(fitted.effects, [exposure], options.likelihood)
        information = first_information(prepared, plan.method, *fitted.fading)
    except Exception as error:  # Whatever went wrong, the other fits are worth keeping.
        return {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}
    effect = effect_table(curve.effect[:, None], [exposure], options.likelihood).iloc[0].to_dict()
    effect |= calibrated_columns(calibrated).iloc[0].to_dict()
    said = judge(curve, information)
    counts = {"n": len(prepared.problem.rows), "fine_share": information.fine_share}
    return (
        effect
        | counts
        | {"notes": " ".join([*prepared.notes, *fitted.problems]), "verdict": said.kind, "reason": said.reason}
    )


def _groups(parts: list[gpd.GeoDataFrame], options: MapOptions) -> list[Group]:
    """Return each part with its map. Parts that lie on the same map, as years do, share one area."""
    by_label = (
        options.time is not None
        or options.add_links
        or options.remove_links
        or not isinstance(options.graph, str | None)
    )
    areas: dict[object, Area | str] = {}
    groups: list[Group] = []
    for number, part in enumerate(parts):
        shapes: list[bytes] = list(shapely.to_wkb(np.array(geometry_of(part)))) if len(parts) > 1 else []
        key = number if by_label else hashlib.sha256(b"|".join(shape or b"" for shape in shapes)).digest()
        if key not in areas:
            try:
                area = build_area(part, options, quiet=True)
                area.scales  # noqa: B018  The spectrum is found here once, not in each worker.
                areas[key] = area
            except InputError as error:
                areas[key] = str(error)
        groups.append((pd.DataFrame(part.drop(columns=part.geometry.name)), areas[key]))
    return groups


def fit_many(
    frame: gpd.GeoDataFrame,
    options: Options,
    outcomes: Columns,
    exposures: Columns,
    by: Columns | None,
    n_jobs: int,
    client: "Client | None",
) -> pd.DataFrame:
    """Return the table of ``gdf.spconf.fit_many``."""
    if exposures is None:
        raise InputError("fit_many sets effects side by side, and needs an exposure. For a map of risk, use fit.")
    if len(as_list(exposures)) > 1 and not isinstance(options.exposure_se, Mapping | None):
        raise InputError("With several exposures, exposure_se must be a dict that says whose the errors are.")
    options = replace(options, exposure=as_list(exposures)[:1])
    options.check_on_a_map()
    keys = [] if by is None else [find_column(frame, name, "groups") for name in as_list(by)]
    split = list(frame.groupby(keys, dropna=False, observed=True)) if keys else [((), frame)]
    with one_blas_thread:
        groups = _groups([part for _, part in split], options.for_exposures(exposures))  # type: ignore[misc]
    if not keys and isinstance(groups[0][1], str):
        raise InputError(groups[0][1])
    tasks = list(product(range(len(groups)), as_list(exposures), as_list(outcomes)))
    if not tasks:
        raise InputError("There is nothing to fit. Name at least one outcome and one exposure.")
    results = run_tasks(_one_fit, (groups, options), tasks, n_jobs, client, options.progress)
    ratios = ["ratio", "ratio_lower", "ratio_upper"] if options.likelihood.ratios else []
    calibrated = [f"calibrated_{name}" for name in ("sd", "lower", "upper", *ratios[1:])]
    effect = ["mean", "sd", "lower", "upper", *ratios]
    table = pd.DataFrame(
        results, columns=[*effect, "n", "fine_share", "error", "notes", "verdict", "reason", *calibrated]
    )
    rows = [(*split[group][0], outcome, exposure) for group, exposure, outcome in tasks]
    names = [f"{key}_group" if key in (*table.columns, "outcome", "exposure") else key for key in keys]
    return pd.DataFrame(rows, columns=[*names, "outcome", "exposure"]).join(table.astype({"n": "Int64"}))
