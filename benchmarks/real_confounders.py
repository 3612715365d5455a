"""Real variables as the hidden confounders: each method's constant c, and how well its calibrated interval covers.

A constant is the least that covers 96% of the development data sets, and of the null questions. Each map is then scored
on fresh seeds, with the constant that the other maps give.
"""

import numpy as np
from common import arguments, few, header, picture_path, row
from real_variables import EXTENSIONS
from study_fits import (
    FRESH,
    development_fits,
    fits,
    floor_for,
    least_constant,
    own_scored,
    released_coverage,
    rmse,
    scored_left_out,
)

METHODS = few(("adaptive", "multiscale", "semiparametric", "parsimonious", "bivariate", "standard", "nonspatial"), 2)


def cells(table):
    """Return a study's error, and the scores of the model's own interval and of the calibrated one."""
    texts = [len(table), f"{rmse(table):.3f}"]
    for scores in (own_scored(table), table):
        texts += [f"{scores['covers'].mean():.1%}", f"{scores.groupby('map')['covers'].mean().min():.0%}"]
        texts += [f"{scores['width'].mean():.2f}", f"{scores['score'].mean():.2f}"]
    return texts


def figure(results, path):
    """Draw the coverage of the adaptive method's two intervals, by map and by kind of study."""
    from matplotlib import pyplot

    base = results["base", "adaptive"]
    by_map = base.groupby("map", sort=False)
    panels = {
        "Each map, left out of the calibration": {name.replace("_", " "): part for name, part in by_map},
        "Other kinds of study": {study: results[study, "adaptive"] for study in EXTENSIONS},
    }
    drawing, axes = pyplot.subplots(1, 2, figsize=(8.4, 3.6), sharex=True, layout="constrained")
    for ax, (title, parts) in zip(axes, panels.items()):
        own = 100 * np.array([own_scored(table)["covers"].mean() for table in parts.values()])
        calibrated = 100 * np.array([table["covers"].mean() for table in parts.values()])
        ax.axvline(95, color="#5b6775", linewidth=0.8)
        ax.hlines(list(parts), own, calibrated, color="#c4c9cf")
        ax.plot(own, list(parts), "o", color="#b36b00", markerfacecolor="white", label="The model's own")
        ax.plot(calibrated, list(parts), "o", color="#1d2733", label="Calibrated")
        ax.set(xlabel="coverage of the 95% interval (%)", ylim=(len(parts) - 0.5, -0.5))
        ax.set_title(title, loc="left", fontsize=10)
        ax.spines[["top", "right"]].set_visible(False)
    drawing.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    drawing.savefig(path, dpi=110)


def main():
    given = arguments(__doc__, sets=40, data=True)
    header("Method", "c")
    for method in METHODS:
        row(method, f"{max(least_constant(development_fits(given, method)), floor_for(method)):.2f}")
    studies = [("base", method, given.sets // (5 if method == "bivariate" else 1)) for method in METHODS]
    studies += [(study, "adaptive", given.sets * 2 // 5) for study in EXTENSIONS]
    names = ("coverage", "worst map", "width", "score")
    scores = [f"{kind} {name}" for kind in ("Own", "Calibrated") for name in names]
    header("Study", "Method", "Sets", "RMSE", *scores, "With geoconf's c")
    results = {}
    for study, method, sets in studies:
        reported = fits(given, study, method, sets, FRESH)
        results[study, method] = scored_left_out(given, reported, method)
        row(study, method, *cells(results[study, method]), released_coverage(reported, method))
    header("Adaptive, by verdict", "Sets", "Own coverage", "Calibrated coverage")
    for verdict, table in results["base", "adaptive"].groupby("verdict"):
        row(verdict, len(table), f"{own_scored(table)['covers'].mean():.0%}", f"{table['covers'].mean():.0%}")
    figure(results, picture_path("real-confounders.png"))


if __name__ == "__main__":
    main()
