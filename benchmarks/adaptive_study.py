"""The four studies of the adaptive method, beside the others. Its first is the null study, where nothing is simulated.

Each fit is scored with constants that were set without its map and its outcome: the two of the prior odds of fading,
and the calibrated interval's c. Simulated data sets are also on fresh seeds.
"""

from itertools import product

import numpy as np
import pandas as pd
from common import arguments, few, header, picture_path, row
from scipy import special
from study_fits import (
    DEVELOPMENT,
    FRESH,
    development_fits,
    fits,
    least_constant,
    left_out,
    own_scored,
    released_coverage,
    rmse,
    scored,
    scored_left_out,
)

from geoconf.models.methods import METHODS
from geoconf.models.methods.adaptive import prior_log_odds
from geoconf.results.verdicts import SMOOTH_SHARE

OTHERS = ("standard", "multiscale", "semiparametric")
#: The local shares at which the odds may be even, and their powers.
ODDS = few(list(product((0.25, 0.3, 0.35, 0.42, 0.5), (2, 4, 6, 8))), 2)
#: By study: the error that counts as one in choosing the odds, and its weight. The real questions come first.
LOSS = {"null": (0.1, 2.0), "base": (0.11, 3.0), "kinds": (0.1, 0.25), "smoothing": (0.15, 0.25)}
TITLES = {
    "null": "Null questions",
    "base": "Real hidden confounders",
    "kinds": "14 simulated kinds",
    "smoothing": "A real exposure's own smoothing",
}


def _fading_chance(table, odds):
    return special.expit(table["log_bayes_factor"] + prior_log_odds(table["local_share"].to_numpy(), *odds))


def _mixed(table, chance, column):
    return chance * table[f"fading_{column}"] + (1 - chance) * table[f"lasting_{column}"]


def under_odds(table, odds):
    """Return the adaptive method's fits under some prior odds, from its fits under each form."""
    chance = _fading_chance(table, odds)
    levels = []
    for fading, lasting, weight in zip(table["fading_levels"], table["lasting_levels"], chance):
        values = np.append(fading, lasting)
        order = np.argsort(values)
        cumulative = np.cumsum(np.repeat([weight, 1 - weight], len(fading))[order])
        levels.append(values[order][np.searchsorted(cumulative, np.arange(len(fading)) + 0.5)])
    mixed = {column: _mixed(table, chance, column) for column in ("mean", "scale", "left")}
    return table.assign(**mixed, levels=levels)


def best_odds(development):
    """Return the prior odds with the least weighted squared error over the four studies."""

    def loss(odds):
        total = 0.0
        for table in development:
            unit, weight = LOSS[table["study"].iloc[0]]
            errors = _mixed(table, _fading_chance(table, odds), "mean") - table["truth"]
            total += weight * np.mean((errors / unit) ** 2)
        return total

    return min(ODDS, key=loss)


def adaptive_left_out(reported, development):
    """Return the adaptive method's scored fits, each under the constants that are set without its map and outcome."""
    parts = []
    for rows, others in left_out(reported, development):
        odds = best_odds(others)
        constant = least_constant([under_odds(table, odds) for table in others[:2]])
        parts.append(scored(under_odds(rows, odds), constant))
    return pd.concat(parts).sort_index()


def all_results(given):
    """Return the scored fits by study and method."""
    sets = {"null": 0, "base": given.sets, "kinds": given.sets // 4, "smoothing": given.sets * 3 // 5}
    development = development_fits(given, "adaptive", by_form=True)
    development += [fits(given, name, "adaptive", sets[name] // 2, DEVELOPMENT, True) for name in list(sets)[2:]]
    odds = best_odds(development)
    constant = least_constant([under_odds(table, odds) for table in development[:2]])
    print(f"With nothing left out, the odds are (local share / {odds[0]})^{odds[1]}, and c is {constant}.")
    results = {}
    for study, count in sets.items():
        seed = 0 if study == "null" else FRESH
        for method in OTHERS if study == "null" else OTHERS[:2]:
            reported = fits(given, study, method, count, seed)
            results[study, method] = scored_left_out(given, reported, method)
        results[study, "adaptive"] = adaptive_left_out(fits(given, study, "adaptive", count, seed, True), development)
    return results


def by_row(tables):
    """Print each method's error and calibrated coverage, for each row of a study."""
    header("Questions", "Number", *tables, "adaptive ÷ standard")
    labels = sorted(set(tables["standard"]["row"]))
    for label in [*labels, "**All**"]:
        parts = {name: table[table["row"] == label] if label in labels else table for name, table in tables.items()}
        cells = [f"{rmse(part):.3f}, {part['covers'].mean():.0%}" for part in parts.values()]
        row(label, len(parts["standard"]), *cells, f"{rmse(parts['adaptive']) / rmse(parts['standard']):.2f}")


def overview(results):
    """Print a row for each study and method."""
    calibrated = "Calibrated coverage", "Worst row", "Width", "Score", "With geoconf's c"
    header("Study", "Method", "Sets", "RMSE", *calibrated, "Own coverage")
    for (study, method), table in results.items():
        coverage = f"{table['covers'].mean():.1%}"
        worst = f"{table.groupby('row')['covers'].mean().min():.0%}"
        intervals = f"{table['width'].mean():.2f}", f"{table['score'].mean():.3f}", released_coverage(table, method)
        own = f"{own_scored(table)['covers'].mean():.0%}"
        row(TITLES[study], method, len(table), f"{rmse(table):.3f}", coverage, worst, *intervals, own)


def alarms(given, results):
    """Print how often the methods that read the fine end are wrong with no alarm, and how often it sounds."""
    header("Method", "Headlines that are wrong", "Wrong with no alarm", "The same, in the worst row")
    for name in ("multiscale", "semiparametric", "parsimonious"):
        table = scored(fits(given, "null", name), METHODS[name].calibration)
        unwarned = ~table["covers"] & (table["local_share"] >= SMOOTH_SHARE)
        shares = 1 - table["covers"].mean(), unwarned.mean(), unwarned.groupby(table["row"]).mean().max()
        row(name, *(f"{share:.1%}" for share in shares))
    header("Study", "The alarm sounds")
    for study, title in TITLES.items():
        row(title, f"{(results[study, 'multiscale']['local_share'] < SMOOTH_SHARE).mean():.1%}")


def figure(results, path):
    """Draw each method's error in each row of the null study."""
    from matplotlib import pyplot

    order = [f"{kind}, {count} covariates" for kind in ("PM2.5", "Climate") for count in ("no", "four", "nine")]
    order += ["Tracts, no covariates", "Tracts, two covariates"]
    order = [label for label in order if label in set(results["null", "adaptive"]["row"])]
    looks = {"standard": ("x", "#b36b00"), "multiscale": ("s", "#7b8794"), "semiparametric": ("^", "#7b8794")}
    looks["adaptive"] = ("o", "#1d2733")
    drawing, ax = pyplot.subplots(figsize=(7.4, 3.6), layout="constrained")
    for method, (marker, colour) in looks.items():
        by_label = results["null", method].groupby("row")
        errors = [rmse(by_label.get_group(label)) for label in order]
        ax.plot(errors, order, marker, color=colour, markerfacecolor="none", markersize=8, label=method)
    ax.set(xlabel="error in the log rate ratio for one SD of exposure (RMSE)", xlim=(0, None))
    ax.invert_yaxis()
    ax.grid(axis="y", color="#e4e7ea")
    ax.set_title("Real questions whose answer is known", loc="left", fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower right")
    drawing.savefig(path, dpi=110)


def main():
    given = arguments(__doc__, sets=40, data=True)
    results = all_results(given)
    overview(results)
    for study in ("null", "base", "kinds"):
        by_row({method: table for (name, method), table in results.items() if name == study})
    print("\nOther outcomes and exposures, with the constants that geoconf has:")
    methods = ("standard", "multiscale", "adaptive")
    by_row({name: scored(fits(given, "fresh null", name), METHODS[name].calibration) for name in methods})
    alarms(given, results)
    figure(results, picture_path("null-study.png"))


if __name__ == "__main__":
    main()
