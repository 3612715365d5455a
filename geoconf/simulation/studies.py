"""Fitting many simulated data sets, and scoring the results against the truth."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from geoconf._types import Array, Progress
from geoconf.errors import InputError, warn
from geoconf.inputs.options import as_list, whole_number
from geoconf.simulation.designs import Design
from geoconf.workflow.jobs.parallel import run_tasks
from geoconf.workflow.options import Options
from geoconf.workflow.steps.estimation import Plan, curve_draws
from geoconf.workflow.steps.preparation import build_area, prepare_on

Methods: TypeAlias = Mapping[str, Mapping[str, object]]

if TYPE_CHECKING:
    from distributed import Client


def _one_set(shared: tuple[Design, Methods], seed: np.random.SeedSequence) -> list[list[float] | str]:
    """Return each method's mean, SD, interval and whether its checks failed, or why it could not be fitted."""
    design, methods = shared
    rng = np.random.default_rng(seed)
    frame, needed = design._draw(rng)
    common = {"outcome": "y", "exposure": "x", "progress": False, "seed": int(rng.integers(2**31))} | needed
    area = copy(design._area)
    results: list[list[float] | str] = []
    for arguments in methods.values():
        options = Options.of(**common | dict(arguments))
        area = area or build_area(frame, options, quiet=True)
        try:
            prepared = prepare_on(frame, area, options)
            fitted = curve_draws(prepared, Plan.of(options, prepared), alone=False)
            draws = fitted.curves[0].effect
            results.append(
                [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.025, 0.975]), bool(fitted.problems)]
            )
        except InputError as error:
            results.append(str(error))
    return results


def _scores(results: Array, truth: float) -> dict[str, float]:
    """Return the bias, the error, the coverage and the power of some fits, with their standard errors."""
    mean, sd, lower, upper, flagged = results.T
    error = mean - truth
    root = np.sqrt(len(mean))
    rmse = np.sqrt(np.mean(error**2))
    scores = {"bias": error.mean(), "rmse": rmse, "sd": sd.mean()}
    errors = {"bias_se": error.std() / root, "rmse_se": (error**2).std() / root / (2 * rmse)}
    for name, hits in (("coverage", (lower <= truth) & (truth <= upper)), ("power", (lower > 0) | (upper < 0))):
        scores[name] = hits.mean()
        errors[f"{name}_se"] = hits.std() / root
    return scores | errors | {"sets": len(mean), "flagged": int(flagged.sum())}


def run_study(
    design: Design,
    methods: Sequence[str] | Methods = ("standard", "semiparametric"),
    *,
    n_sets: int = 100,
    seed: int = 0,
    n_jobs: int = -1,
    client: "Client | None" = None,
    progress: Progress = "auto",
) -> pd.DataFrame:
    """Fit each method to ``n_sets`` data sets from a design.

    Parameters
    ----------
    design : Design
        From `map_design`, `discrete_design` or `continuous_design`.
    methods : list of str, or dict
        Names of methods, or a dict from a label to the model's arguments of ``fit``, such as
        ``{"decay": {"prior": "decay"}}``.
    n_sets, seed : int
        The results depend on these alone, not on ``n_jobs`` or ``client``.
    n_jobs : int
        Local processes, or -1 for one on each core.
    client : dask.distributed.Client, optional
        Run on this cluster instead.
    progress : bool or "auto"
        Show a bar.

    Returns
    -------
    DataFrame
        For each method: ``bias``, ``rmse``, the mean posterior ``sd``, the ``coverage`` of the 95% interval,
        ``power`` (how often it excludes zero), their Monte Carlo errors as ``*_se``, the number of ``sets`` that
        were fitted, and how many of those were ``flagged`` by the checks of the inference.

    Examples
    --------
    >>> from geoconf.simulation import discrete_design
    >>> run_study(discrete_design(3, side=15), ["standard"], n_sets=4, n_jobs=1)["coverage"].item()
    0.0
    """
    if not isinstance(design, Design):
        raise InputError("design must come from map_design, discrete_design or continuous_design.")
    methods = methods if isinstance(methods, Mapping) else {name: {"method": name} for name in as_list(methods)}
    for arguments in methods.values():
        Options.of(**{"time": design._time, **arguments})
    seeds = np.random.SeedSequence(whole_number("seed", seed, 0, np.inf)).spawn(
        whole_number("n_sets", n_sets, 1, 10**6)
    )
    table = {}
    for label, results in zip(methods, zip(*run_tasks(_one_set, (design, methods), seeds, n_jobs, client, progress))):
        reasons = [result for result in results if isinstance(result, str)]
        if len(reasons) == len(results):
            raise InputError(f"No data set could be fitted by {label!r}: {reasons[0]}")
        if reasons:
            warn(f"{len(reasons)} data sets could not be fitted by {label!r}, and are not scored. One: {reasons[0]}")
        table[label] = _scores(np.array([result for result in results if not isinstance(result, str)]), design.effect)
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("method")
