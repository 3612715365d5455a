"""Real variables as the hidden confounders: the constants of the calibrated interval, and how well it covers.

Each constant is the least that gives the base study a coverage of 96% on the development seeds, and is never below the
multiscale method's, as a local confounder's bias hardly depends on the method. Each map is then scored on fresh seeds,
with the constant that the other seven maps give. Fits are kept in the folder GEOCONF_FITS, if that is set.
"""

import os
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from common import arguments, header, row
from real_variables import EFFECT, EXTENSIONS, MAPS, confounded
from scipy import special
from threadpoolctl import threadpool_limits

from geoconf.results.verdicts import judge
from geoconf.workflow.estimation import Plan, curve_draws
from geoconf.workflow.options import Options
from geoconf.workflow.preparation import build_area, prepare_on
from geoconf.workflow.region_results import first_information

DEVELOPMENT, FRESH = 1, 2027
METHODS = ("multiscale", "semiparametric", "parsimonious", "bivariate", "standard", "nonspatial")


def one_map(data, name, study, method, sets, seed):
    found = []
    with threadpool_limits(1):
        for number in range(sets):
            frame, given, factor = confounded(data, name, study, number, seed)
            options = Options(**given, method=method, draws=1000)
            prepared = prepare_on(frame, build_area(frame, options, quiet=True), options)
            plan = Plan.of(options, prepared)
            (curve, *_), _, scales, *_ = curve_draws(prepared, plan, alone=False)
            said = judge(curve, first_information(prepared, plan.method.space(prepared.problem)))
            levels = np.quantile(curve.effect / factor, (np.arange(100) + 0.5) / 100)
            found.append((name, curve.effect.mean() / factor, levels, scales[0] / factor, said.kind))
    return found


def fits(given, study, method, seed):
    sets = given.sets * (2 if method == "bivariate" else 15 if study == "base" else 6) // 15
    kept = Path(os.environ.get("GEOCONF_FITS", ""), f"{study} {method} {sets} {seed}.parquet")
    if kept.exists():
        return pd.read_parquet(kept)
    parts = joblib.Parallel(given.jobs)(
        joblib.delayed(one_map)(given.data, name, study, method, sets, seed) for name in MAPS
    )
    table = pd.DataFrame(
        [each for part in parts for each in part], columns=["map", "mean", "levels", "scale", "verdict"]
    )
    if "GEOCONF_FITS" in os.environ:
        table.to_parquet(kept)
    return table


def chance_below(table, constant, values):
    """The calibrated posterior's probability below each of ``values``."""
    scales = np.maximum(constant * table.scale.to_numpy(), 1e-9)[:, None] / special.stdtrit(5, 0.975)
    return special.stdtr(5, (np.reshape(values, (-1, 1)) - np.stack(table.levels)) / scales).mean(axis=1)


def least_constant(table):
    return next(c for c in np.arange(0, 3, 0.01) if (abs(chance_below(table, c, EFFECT) - 0.5) < 0.475).mean() >= 0.96)


def scored(table, constants):
    """With the limits, by bisection, for a constant that may differ from row to row."""
    limits = []
    for level in (0.025, 0.975):
        low, high = table["mean"].to_numpy() - 20, table["mean"].to_numpy() + 20
        for _ in range(20):
            above = chance_below(table, np.asarray(constants), middle := (low + high) / 2) > level
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        limits.append(middle)
    miss, width = (limits[0] - EFFECT).clip(0) + (EFFECT - limits[1]).clip(0), limits[1] - limits[0]
    return table.assign(covers=miss == 0, width=width, score=width + 40 * miss)


def cells(own, wide):
    error = np.sqrt(((own["mean"] - EFFECT) ** 2).mean())
    found = [f"{len(own)}", f"{error:.3f}"]
    for each in (own, wide):
        found += [f"{each.covers.mean():.1%}", f"{each.groupby('map').covers.mean().min():.0%}"]
        found += [f"{each.width.mean():.2f}", f"{each.score.mean():.2f}"]
    return found


def figure(results, path):
    from matplotlib import pyplot

    own, wide = results["base", "multiscale"]
    rows = {name.replace("_", " "): (own[own["map"] == name], wide[wide["map"] == name]) for name in MAPS}
    drawing, axes = pyplot.subplots(1, 2, figsize=(8.4, 3.3), sharex=True, layout="constrained")
    others = {study: results[study, "multiscale"] for study in EXTENSIONS}
    for ax, parts, title in zip(
        axes, (rows, others), ("Each map, left out of the calibration", "Other kinds of study")
    ):
        shares = 100 * np.array([[each.covers.mean() for each in pair] for pair in parts.values()])
        ax.axvline(95, color="#5b6775", linewidth=0.8)
        ax.hlines(list(parts), *shares.T, color="#c4c9cf")
        ax.plot(shares[:, 0], list(parts), "o", color="#b36b00", markerfacecolor="white", label="The model's own")
        ax.plot(shares[:, 1], list(parts), "o", color="#1d2733", label="Calibrated")
        ax.set(xlabel="coverage of the 95% interval (%)", ylim=(len(parts) - 0.5, -0.5))
        ax.set_title(title, loc="left", fontsize=10)
        ax.spines[["top", "right"]].set_visible(False)
    drawing.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    drawing.savefig(path, dpi=110)


if __name__ == "__main__":
    given, held_out, results = arguments(__doc__, sets=60, data=True), {}, {}
    header("Method", "Constant", "With one map left out")
    for method in METHODS:
        table, floor = fits(given, "base", method, DEVELOPMENT), held_out.get("multiscale", {})
        found = {name: max(least_constant(table[table["map"] != name]), floor.get(name, 0)) for name in (*MAPS, "none")}
        held_out[method] = found
        row(method, f"{found['none']:.2f}", f"{min(found.values()):.2f} to {max(found.values()):.2f}")
    names = ("coverage", "worst map", "width", "score")
    header("Study", "Method", "Sets", "RMSE", *(f"{kind} {name}" for kind in ("Own", "Calibrated") for name in names))
    for study, method in [*(("base", each) for each in METHODS), *((each, "multiscale") for each in EXTENSIONS)]:
        table = fits(given, study, method, FRESH)
        results[study, method] = scored(table, 0.0), scored(table, table["map"].map(held_out[method]))
        row(study, method, *cells(*results[study, method]))
    for column in ("map", "verdict"):
        header(f"Multiscale, by {column}", "Sets", "Own coverage", "Calibrated coverage")
        for (name, own), (_, wide) in zip(*(each.groupby(column) for each in results["base", "multiscale"])):
            row(name, len(own), f"{own.covers.mean():.0%}", f"{wide.covers.mean():.0%}")
    figure(results, Path(__file__).parents[1] / "docs/pictures/real-confounders.png")
