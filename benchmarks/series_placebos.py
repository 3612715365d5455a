"""How often a series' intervals cover the truth: with placebo exposures on real data, and in simulated outbreaks.

A placebo is the real exposure turned round in time. The constants were set with --seed 0, and are reported on others.
"""

import argparse
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import few, sized
from joblib import Parallel, delayed
from scipy import signal
from series_sources import heart, london

import geoconf
from geoconf.accessor import SpatialConfounding

sys.path.append(str(Path(__file__).absolute().parents[1] / "tests"))
from layers import voronoi
from series_data import long_frame, outbreaks

#: By name: the number of regions, that of periods, their length, and the options of the fit.
SIMULATIONS = {
    "months, 15 years": (60, 180, "MS", {}),
    "months, 15 years, lags 0 to 3": (60, 180, "MS", {"lag": 3}),
    "months, 15 years, a curve": (60, 180, "MS", {"lag": 2, "shape": "smooth"}),
    "months, 8 years": (30, 96, "MS", {"lag": 1}),
    "months, 5 years": (60, 60, "MS", {}),
    "weeks, 10 years, lags 0 to 4": (30, 520, "W", {"lag": 4}),
    "weeks, 4 years": (30, 208, "W", {}),
    "days, 4 years, lags 0 to 3": (20, 1461, "D", {"lag": 3}),
    "days, 4 years, lags 0 to 21": (8, 1461, "D", {"lag": 21}),
    "days, 4 years, lags 0 to 21, a curve": (4, 1461, "D", {"lag": 21, "shape": "smooth"}),
    "days, 6 months": (60, 181, "D", {"lag": 3}),
    "years, 20": (100, 20, "YS", {}),
}
EFFECT = 0.1


def scores(frame, outcome, exposure, truth, **options):
    with warnings.catch_warnings(action="ignore"):
        fit = SpatialConfounding(frame).fit(outcome, exposure, method="series", draws=400, progress=False, **options)
    own = fit.effect.iloc[0]
    calibrated = fit.calibrated.iloc[0]
    ends = fit.response(values=frame[exposure].quantile([0.05, 0.95]))
    true_ends = truth * (ends["value"] - frame[exposure].median())
    return {
        "curve": ((ends.lower <= true_ends) & (true_ends <= ends.upper)).mean(),
        "own": own.lower <= truth <= own.upper,
        "calibrated": calibrated.lower <= truth <= calibrated.upper,
        "future": bool(fit.diagnostics["future"][exposure]),
        "bends": bool(fit.diagnostics["bends"][exposure]),
        "clear minimum": " lowest when " in " ".join(fit.summary().split()),
        "few regions": any("mistaken for its effect" in note for note in fit.notes),
        "few blocks": any("too few" in note for note in fit.notes),
        "error over half-width": abs(own["mean"] - truth) / (calibrated.upper - own["mean"]),
        "bias in SEs": (own["mean"] - truth) / ((own.upper - own.lower) / 3.92),
    }


def simulated(name, seed):
    count, periods, every, options = SIMULATIONS[name]
    frame = outbreaks(voronoi(count, seed), periods, every, EFFECT, seed=seed)
    return scores(frame, "y", "x", EFFECT, time="date", **options)


def placebo(frame, outcome, exposure, time, region, shift, backwards, options):
    table = frame.pivot(index=time, columns=region, values=exposure)
    turned = np.roll(table.to_numpy()[:: -1 if backwards else 1], shift, axis=0)
    values = turned[table.index.get_indexer(frame[time]), table.columns.get_indexer(frame[region])]
    return scores(frame.assign(placebo=values), outcome, "placebo", 0.0, time=time, **options)


def real_placebos(data, seed):
    """Turned forwards for an even seed, and also reversed for an odd one. Turns near the truth are left out."""
    backwards = bool(seed % 2)
    days = london(data, with_temperature=True)
    years = heart(data)
    for name, options in (("the same day", {}), ("lags 0 to 3", {"lag": 3})):
        shifts = range(10, 175)
        yield (
            f"London, {name}",
            [(days, "deaths", "tmean", "period", "MSOA11CD", k, backwards, options) for k in shifts],
        )
    city = geoconf.read_table(data / "london_city/temperature.csv").assign(city="London")
    for name, options in (("lags 0 to 21", {"lag": 21}), ("lags 0 to 21, a curve", {"lag": 21, "shape": "smooth"})):
        shifts = range(200, 4900, 25)
        yield f"All London, {name}", [(city, "death", "tmean", "date", "city", k, backwards, options) for k in shifts]
    for name, options in (("county and year", {}), ("county and state × year", {"period_effects": "state"})):
        shifts = range(21) if backwards else range(2, 20)
        columns = ("heart_death_rate", "pm25", "year", "fips")
        yield f"Heart deaths, {name}", [(years, *columns, k, backwards, options) for k in shifts]


def policy(treated, seed):
    """A policy with no effect starts in some of 30 regions, each of which has slow swings of its own."""
    rng = np.random.default_rng(seed)
    swings = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(146, 30)), axis=0)[50:]
    is_on = (np.arange(96)[:, None] >= 40) & np.isin(np.arange(30), rng.choice(30, treated, replace=False))
    dates = pd.date_range("2012-01-01", periods=96, freq="MS")
    frame = long_frame(voronoi(30, seed), dates, policy=is_on.astype(int), y=rng.poisson(500 * np.exp(0.1 * swings)))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        fit = SpatialConfounding(frame).fit(
            "y", "policy", time="date", method="series", within=True, draws=400, progress=False
        )
    calibrated = fit.calibrated.iloc[0]
    misses = calibrated.lower > 0 or calibrated.upper < 0
    return {
        "misses": misses,
        "few regions": any("mistaken for its effect" in note for note in fit.notes),
        "misses in silence": misses and not told,
    }


def summary(fits):
    """The ratio of the error to the half-width is given at its 95th percentile, which is one for an exact interval."""
    return fits.mean().to_dict() | {"error over half-width": fits["error over half-width"].quantile(0.95)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data",
        type=Path,
        nargs="?",
        default=os.environ.get("GEOCONF_VALIDATION_DATA"),
        help="the validation data; without it, only the simulations",
    )
    parser.add_argument("--sets", type=int, default=sized(400, 1))
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    rows = {}
    for name, tasks in real_placebos(given.data, given.seed) if given.data else ():
        rows[name] = Parallel(sized(-1, 1))(delayed(placebo)(*task) for task in few(tasks))
    for name in SIMULATIONS:
        seeds = given.seed * 100_000 + np.arange(given.sets)
        rows[f"Simulated: {name}"] = Parallel(sized(-1, 1))(delayed(simulated)(name, int(seed)) for seed in seeds)
    table = pd.DataFrame({name: {"fits": len(own), **summary(pd.DataFrame(own))} for name, own in rows.items()}).T
    print(table.round(3).to_string())
    policies = {
        treated: pd.DataFrame(Parallel(sized(-1, 1))(delayed(policy)(treated, int(seed)) for seed in seeds)).mean()
        for treated in few((1, 2, 3, 4, 6, 15))
    }
    print(pd.DataFrame(policies).T.rename_axis("regions with the policy").round(3).to_string())


if __name__ == "__main__":
    main()
