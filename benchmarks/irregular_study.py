"""Seven real maps with many kinds of confounding: errors, intervals and verdicts. spatial+ needs R with mgcv."""

import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from common import arguments, header, row, sized
from confounders import EFFECT, KINDS, MAPS, NEW_KINDS, NEW_MAPS, WIDTHS, Map, sample
from threadpoolctl import threadpool_limits

from geoconf.models.methods import METHODS, Settings
from geoconf.results.summaries import summarise
from geoconf.results.verdicts import judge
from geoconf.workflow.options import Options
from geoconf.workflow.steps.estimation import Plan, curve_draws
from geoconf.workflow.steps.fit_checks import first_information
from geoconf.workflow.steps.preparation import build_area, prepare_on

#: No prior or rule was developed on seeds that start with this.
FRESH = 2028
#: The side studies use the first few data sets of each map and kind.
FEW = 10


def _variant(name, **settings):
    return {"method": METHODS[name], "settings": Settings(**settings)}


def _methods(kind, number):
    methods = {each: _variant(each) for each in ("standard", "semiparametric", "multiscale")}
    if kind in NEW_KINDS:
        methods = {each: _variant(each) for each in ("standard", "multiscale", "plain ladder")}
    elif number < FEW:
        methods["plain ladder"] = _variant("plain ladder")
        for label, factor in (("true", 1), ("three times too large", 3)) if kind in WIDTHS else ():
            methods[label] = _variant("multiscale", smooth_over=factor * WIDTHS[kind])
    return methods


def _fit(prepared, plan):
    (curve,) = curve_draws(prepared, plan, alone=False).curves
    said = judge(curve, first_information(prepared, plan.method))
    scores = {key: float(value) for key, value in summarise(curve.effect).items()}
    return scores | {"verdict": said.kind, "borderline": "borderline" in said.reason}


def _spatial_plus(centres, sets):
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in "pxyo"]
        for file, values in zip(files, (centres, *np.transpose(list(sets.values()), (1, 2, 0)))):
            np.savetxt(file, values, delimiter=",")
        subprocess.run(["Rscript", Path(__file__).with_name("spatial_plus.R"), *files], check=True)
        for key, (mean, sd) in zip(sets, np.loadtxt(files[3], delimiter=",", ndmin=2)):
            yield (*key, "spatial+"), {"mean": mean, "lower": mean - 1.96 * sd, "upper": mean + 1.96 * sd}


def one_map(name, data, sets):
    import plain_ladder  # noqa: F401  It adds its method, which each process must do for itself.

    found = {}
    for_peer = {}
    with threadpool_limits(1):
        place = Map(name, data)
        options = Options(outcome="y", exposure="x", islands="connect", progress=False)
        area = build_area(place.layer, options, quiet=True)
        kinds = list(enumerate((KINDS | NEW_KINDS if name in NEW_MAPS else KINDS).items()))
        for at, (kind, draw) in sized(kinds, [*kinds[:2], kinds[-1]]):
            for number in range(sets if kind in KINDS else min(sets, 2 * FEW)):
                x, y = sample(place, draw, np.random.default_rng([FRESH, MAPS.index(name), at, number]))
                prepared = prepare_on(place.layer.assign(x=x, y=y), area, options)
                plan = replace(Plan.of(options, prepared), seed=number)
                for label, method in _methods(kind, number).items():
                    found[name, kind, number, label] = _fit(prepared, replace(plan, **method))
                for seed in range(sized(20, 2) * (number == 0 and kind in KINDS)):
                    again = replace(plan, **_variant("multiscale"), seed=100 + seed)
                    found[name, kind, seed, "reseeded"] = _fit(prepared, again)
                if number < FEW and kind in KINDS:
                    for_peer[name, kind, number] = x, y
        found |= dict(_spatial_plus(place.centres, for_peer) if shutil.which("Rscript") else ())
    return pd.DataFrame.from_dict(found, orient="index").rename_axis(["map", "kind", "set", "method"]).reset_index()


def scored(fits):
    """× 100. The RMSE is taken for each map and kind, and then averaged."""
    miss = (fits.lower - EFFECT).clip(0) + (EFFECT - fits.upper).clip(0)
    width = fits.upper - fits.lower
    rmse = (((fits["mean"] - EFFECT) ** 2).groupby([fits["map"], fits.kind]).mean() ** 0.5).mean()
    return 100 * pd.Series([rmse, (miss == 0).mean(), width.mean(), (width + 40 * miss).mean()], ["r", "c", "w", "s"])


def accuracy(fits, methods):
    methods = [each for each in methods if (fits.method == each).any()]
    header("Kind", *methods)
    for kind, part in [*fits.groupby("kind", sort=False), ("**all**", fits)]:
        scores = [scored(part[part.method == each]) for each in methods]
        row(kind, *(f"{each.r:.1f}, {each.c:.0f}" for each in scores))
    row("coverage of all", *(f"{each.c:.1f}" for each in scores))
    row("mean width", *(f"{each.w:.0f}" for each in scores))
    row("interval score", *(f"{each.s:.0f}" for each in scores))


def verdicts(fits):
    by_set = fits.set_index(["map", "kind", "set"])
    off = (by_set[by_set.method == "standard"]["mean"] - EFFECT).abs() > EFFECT / 2
    header("Method", "Data sets", "Number", "stable", "changes", "unclear")
    for method in ("multiscale", "semiparametric"):
        said = by_set[by_set.method == method].verdict
        clean = said.index.get_level_values("kind") == "none"
        groups = {"no confounding": clean, "confounded": ~clean, "standard off by half the effect": off.to_numpy()}
        for label, chosen in groups.items():
            shares = (f"{(said[chosen] == each).mean():.1%}" for each in ("stable", "changes", "unclear"))
            row(method, label, f"{chosen.sum():,}", *shares)
    again = fits[fits.method == "reseeded"].groupby(["map", "kind"])
    agree = again.verdict.agg(lambda each: each.value_counts().max() >= 19)
    called = again.borderline.mean() >= 0.95
    print(f"\nOf {len(agree)} data sets, {agree.sum()} have one verdict for 19 seeds of 20.", end=" ")
    print(f"Of the others, {(called & ~agree).sum()} are called borderline for 19 seeds of 20.")


if __name__ == "__main__":
    given = arguments(__doc__, sets=50, data=True)
    tasks = (joblib.delayed(one_map)(name, given.data, given.sets) for name in sized(MAPS[::-1], NEW_MAPS[:1]))
    fits = pd.concat(joblib.Parallel(given.jobs)(tasks), ignore_index=True)
    listed = fits[fits.kind.isin(KINDS)]
    few = fits[fits["set"] < FEW]
    accuracy(listed, ["standard", "semiparametric", "spatial+", "plain ladder", "multiscale"])
    accuracy(fits[fits.kind.isin(NEW_KINDS)], ["standard", "plain ladder", "multiscale"])
    accuracy(few[few.kind.isin(WIDTHS)], ["multiscale", "true", "three times too large"])
    verdicts(listed)
