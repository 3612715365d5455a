"""How often the columns over periods cover the truth, and how often a place is wrongly said to be falling behind.

Counts are simulated on real maps over eight years, in which the whole map's risk halves.
"""

import numpy as np
import pandas as pd
from common import arguments, few, header, row
from joblib import Parallel, delayed
from parts_study import CASES, OWN_SD, field_root, real_maps, smooth_risk

import geoconf

YEARS = np.arange(8)
#: By name, the SD of the regions' own trends in the log risk, for each year.
TRENDS = {"the same everywhere": 0.0, "differ": 0.03}


def slopes_of(values):
    """Return the trend of each column, where the rows are years."""
    return np.polyfit(YEARS, values, 1)[0]


def one_study(layer, root, trend_sd, seed):
    """Return the shares of places whose intervals cover, and of those that are listed as falling behind."""
    rng = np.random.default_rng(seed)
    slopes = np.log(0.5) / YEARS[-1] + trend_sd * root @ rng.standard_normal(len(layer))
    own = OWN_SD * rng.standard_normal((len(YEARS), len(layer)))
    risk = smooth_risk(root, rng) * np.exp(np.outer(YEARS - YEARS.mean(), slopes) + own)
    people = layer["people"].to_numpy()
    relative = risk / np.average(risk, axis=1, weights=people)[:, None]
    counts = pd.concat([layer.assign(year=year) for year in YEARS], ignore_index=True)
    counts["cases"] = rng.poisson(CASES * people / 4000 * risk).ravel()
    fit = geoconf.accessor.SpatialConfounding(counts).fit("cases", population="people", time="year", draws=400)
    found = fit.to_geodataframe()
    first = found[: len(layer)]
    trend = slopes_of(np.log(risk))
    is_listed = first["p_faster"] >= 0.95
    is_behind = slopes_of(np.log(relative)) > 0
    return {
        "relative covers": ((found["rel_lo"] <= relative.ravel()) & (relative.ravel() <= found["rel_hi"])).mean(),
        "trend covers": ((first["trend_lo"] <= trend) & (trend <= first["trend_hi"])).mean(),
        "Listed as falling behind": is_listed.mean(),
        "Wrongly listed": (is_listed & ~is_behind).mean(),
    }


if __name__ == "__main__":
    given = arguments(__doc__, sets=20, data=True)
    maps = real_maps(given.data, development=False)
    del maps["Midwest"]  # It takes as long as the other three together.
    print(f"In per cent of the places, over {given.sets} data sets a row")
    header("Map", "Trends", "relative covers", "trend covers", "Listed as falling behind", "Wrongly listed")
    for number, (name, layer) in enumerate(few(maps.items())):
        root = field_root(layer, "short range")
        for trends, trend_sd in few(TRENDS.items()):
            studies = (delayed(one_study)(layer, root, trend_sd, (3, number, each)) for each in range(given.sets))
            shares = pd.DataFrame(Parallel(given.jobs)(studies)).mean()
            row(f"{name}, {len(layer)}", trends, *(f"{100 * share:.1f}" for share in shares))
