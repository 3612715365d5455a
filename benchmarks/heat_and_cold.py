"""One city's deaths and temperature: against the published figures, and against a known U on real temperatures.

Further climates are CSV files with a column of dates and then one of temperatures. The design for long lags was chosen
on the temperatures of London, Melbourne, Chicago and Clemson. It is reported on new seeds, and on a new climate too.
"""

import argparse
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import few, header, row, sized
from joblib import Parallel, delayed

import geoconf
from geoconf.accessor import SpatialConfounding

sys.path.append(str(Path(__file__).absolute().parents[1] / "tests"))
from series_data import heat_and_cold

CURVE = {"time": "date", "method": "series", "shape": "smooth", "progress": False}
#: The deaths a day, and the quantile of the temperatures at which the risk is lowest.
CITIES = ((150, 0.9), (150, 0.8), (30, 0.85))


def limits(values, form):
    return f"{values[0]:{form}} ({values[1]:{form}} to {values[2]:{form}})"


def fractions(fit):
    return fit.attributable().set_index("part").filter(like="fraction")


def published(data):
    days = geoconf.read_table(data / "london_city/temperature.csv")
    header("London, lags to", "Minimum", "Ratio at 0 °C", "At 26 °C", "Deaths from cold", "From heat")
    for lag in few((25, 21)):
        fit = days.spconf.fit("death", "tmean", lag=lag, centre="minimum", **CURVE)
        ratios = fit.response(values=[0, 26]).filter(like="ratio").to_numpy()
        shares = fractions(fit)
        row(
            lag,
            limits(fit.minimum.to_numpy()[0], ".1f"),
            *(limits(own, ".2f") for own in ratios),
            limits(shares.loc["below"].to_numpy(), ".1%"),
            limits(shares.loc["above"].to_numpy(), ".2%"),
        )
    ozone = geoconf.read_table(data / "london_city/ozone.csv")
    fit = ozone.spconf.fit("numdeaths", "ozone", ["temperature"], time="date", method="series", within="month+weekday")
    usual = 10 * fit.conventional.iloc[0]
    print(f"\nOzone, for 10 µg/m³: {usual['mean']:.6f}, with a quasi-Poisson standard error of {usual['sd']:.5f}.")


def simulated(temperatures, deaths_a_day, lowest_at, seed):
    days, truth = heat_and_cold(temperatures, seed, deaths_a_day, lowest_at)
    with warnings.catch_warnings(action="ignore"):
        fit = SpatialConfounding(days).fit("deaths", "temperature", lag=21, centre="minimum", **CURVE)
    found = {part: fractions(fit).loc[part].to_numpy() for part in ("below", "above")}
    found["minimum"] = fit.minimum.to_numpy()[0]
    scores = {"is clear": not any("no clear lowest" in note for note in fit.notes)}
    for name, (estimate, lower, upper) in found.items():
        scores |= {name: estimate, f"true {name}": truth[name], f"{name} covers": lower <= truth[name] <= upper}
    return scores


def temperatures_in(path):
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    return table.iloc[:, 0].dropna()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = os.environ.get("GEOCONF_VALIDATION_DATA")
    parser.add_argument("data", type=Path, nargs="?" if default else None, default=default, help="the validation data")
    parser.add_argument("--climates", type=Path, nargs="*", default=[], help="files of further temperatures")
    parser.add_argument("--sets", type=int, default=sized(400, 1))
    parser.add_argument("--seed", type=int, default=4)
    given = parser.parse_args()
    published(given.data)

    climates = {"London": given.data / "london_city/temperature.csv"} | {path.stem: path for path in given.climates}
    header(
        *("Temperatures", "Deaths a day", "Lowest at", "Minimum is clear", "Its bias, °C", "It covers"),
        *("Cold: truth", "Bias", "Covers", "Heat: truth", "Bias", "Covers"),
    )
    seeds = np.arange(given.sets) + 100_000 * given.seed
    for number, (name, path) in enumerate(climates.items()):
        temperatures = temperatures_in(path)
        for city, (deaths_a_day, lowest_at) in enumerate(few(CITIES)):
            own_seeds = seeds + 1000 * (len(CITIES) * number + city)
            tasks = (delayed(simulated)(temperatures, deaths_a_day, lowest_at, int(seed)) for seed in own_seeds)
            mean = pd.DataFrame(Parallel(sized(-1, 1))(tasks)).mean()
            cells = [f"{mean['is clear']:.0%}", f"{mean['minimum'] - mean['true minimum']:+.1f}"]
            cells.append(f"{mean['minimum covers']:.1%}")
            for part in ("below", "above"):
                truth = mean[f"true {part}"]
                cells += [f"{truth:.2%}", f"{mean[part] / truth - 1:+.0%}", f"{mean[f'{part} covers']:.1%}"]
            row(name, deaths_a_day, f"{lowest_at:.0%}", *cells)


if __name__ == "__main__":
    main()
