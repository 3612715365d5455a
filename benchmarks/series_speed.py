"""How long series take. It needs pyfixest and statsmodels, which are in the ``peer`` extra."""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import common
import numpy as np
import pandas as pd
from common import sized
from series_sources import london

import geoconf
from geoconf.series.calendar import Calendar
from geoconf.series.cross_basis import CrossBasis

sys.path.append(str(Path(__file__).absolute().parents[1] / "tests"))
from series_data import long_frame

LONDON = {"time": "period", "method": "series", "lag": 3, "shape": "smooth", "progress": False}


def best_time(call, repeats=3):
    times = []
    for _ in range(sized(repeats, 1)):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def peer_call(fit):
    """The same design, with its columns made beforehand: the curve at each lag's shape, and the terms of time."""
    import pyfixest

    series = fit._record.lattices
    dates = np.array(fit._record.design.labels, "datetime64[D]")
    calendar = Calendar("day", series.positions, dates)
    basis = CrossBasis(fit._record.design.centres[0], 3.0, 3, fit._record.effects.block("bend", 0).arrays)
    regions = np.arange(series.observed.shape[1])
    columns = basis.columns(series.exposures[0], calendar.earlier(np.arange(4)), regions, None)
    time_terms = np.delete(calendar.time_terms(3).toarray(), [0, 4], axis=1).repeat(len(regions), axis=0)
    table = pd.DataFrame(np.hstack([columns.reshape(len(columns), -1).T, time_terms])).add_prefix("c")
    formula = f"deaths ~ {' + '.join(table.columns)} | stratum"
    strata = (calendar.time_strata("month")[:, None] * len(regions) + regions).ravel()
    table = table.assign(deaths=series.observed.ravel(), stratum=strata).dropna()
    return lambda: pyfixest.fepois(formula, table, vcov="iid")


def london_command(data):
    folder = data / "london"
    with tempfile.TemporaryDirectory() as out:
        words = [shutil.which("geoconf", path=Path(sys.executable).parent), "fit", folder / "areas.zip"]
        words += [
            "--table",
            folder / "deaths.csv",
            "--on",
            "MSOA11CD,MSOA Code",
            "--exposure-grid",
            folder / "tmean.nc",
        ]
        words += "--time Year+Month+Day --absent zero --outcome 75+ --exposure tmean --method series".split()
        subprocess.run([*words, "--lag=3", "--shape=smooth", f"--out={out}"], check=True, capture_output=True)


def statsmodels_call(days):
    """The design of Gasparrini and Leone (2014), with its columns made beforehand."""
    import patsy
    import statsmodels.api as sm

    x = days["tmean"].to_numpy()
    knots = np.linspace(x.min(), x.max(), 4)[1:-1]
    curve = np.asarray(patsy.bs(x, knots=knots, degree=2))
    lag_knots = np.exp((1 + np.log(25)) * np.arange(1, 4) / 4 - 1)
    lags = np.asarray(patsy.cr(np.arange(26), knots=lag_knots))
    histories = np.lib.stride_tricks.sliding_window_view(curve, 26, axis=0)[..., ::-1]
    trend = np.asarray(patsy.cr(np.arange(len(x)), df=10 * round(len(x) / 365) + 1))
    weekdays = pd.get_dummies(pd.to_datetime(days["date"]).dt.day_of_week, drop_first=True)
    design = np.hstack([(histories @ lags).reshape(len(histories), -1), trend[25:], weekdays[25:]])
    return lambda: sm.GLM(days["death"].to_numpy()[25:], design, sm.families.Poisson()).fit(scale="X2")


def heat_and_cold_call(days):
    """All that an analyst asks for, from the table with its dates as text."""
    fit = days.spconf.fit("death", "tmean", time="date", method="series", lag=25, shape="smooth", progress=False)
    return fit.minimum, fit.attributable()


def one_place(length, options):
    """Return the seconds for one place's series, and the peak of memory in GB. It runs in a process of its own."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("1910-01-01", periods=length)
    x = 12 - 8 * np.cos(2 * np.pi * np.arange(length) / 365.25) + rng.normal(0, 3, length)
    days = pd.DataFrame({"date": dates, "x": x, "y": rng.poisson(100 * np.exp(0.001 * (x - 18) ** 2))})
    seconds = best_time(lambda: days.spconf.fit("y", "x", time="date", method="series", progress=False, **options))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def long_places():
    """This comes first, as a new process starts with its parent's peak of memory for its own."""
    for options in common.few(({"lag": 21, "shape": "smooth"}, {"lag": 3, "shape": "smooth"}, {"lag": 3})):
        for length in sized((9750, 39000), (400,)):
            code = f"from series_speed import one_place; print(*one_place({length}, {options}))"
            printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
            seconds, peak = map(float, printed.split())
            print(f"One place over {length:,} days with {options}: {seconds:.2f} s, {peak:.2f} GB")


def one_city(data):
    days = geoconf.read_table(data / "london_city/temperature.csv")[: sized(None, 730)]
    own = best_time(partial(heat_and_cold_call, days), 7)
    peer = best_time(statsmodels_call(days), 7)
    print(f"All London with 25 lags: geoconf {own:.2f} s, statsmodels {peer:.2f} s, which is {peer / own:.1f} times")


def counties(days, count=None):
    regions = geoconf.datasets.load("us_counties_simulated")[["fips", "name", "population", "geometry"]][:count]
    rng = np.random.default_rng(0)
    x = rng.normal(size=(days, 1)) + rng.normal(size=(days, len(regions)))
    y = rng.poisson(regions["population"].to_numpy() * 2.5e-5 * np.exp(0.01 * x))
    return long_frame(regions, pd.date_range("2015-01-01", periods=days), x=x, y=y)


def fit_counties(frame):
    return frame.spconf.fit("y", "x", time="date", method="series", lag=7, progress=False)


def main():
    data = common.arguments(__doc__, data=True).data
    long_places()
    large = counties(*sized((1826, None), (100, 20)))
    start = time.perf_counter()
    fit = fit_counties(large)
    seconds = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as out:
        fit.report(Path(out, "report.html"))
        size = Path(out, "report.html").stat().st_size / 1e6
    whole = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{len(large):,} rows, lags 0 to 7: {seconds:.0f} s; {whole:.0f} s with a report of {size:.1f} MB; {peak:.1f} "
        f"GB"
    )
    del large, fit
    short, long = (best_time(partial(fit_counties, counties(days, sized(500, 5)))) for days in (1096, 10960))
    print(f"500 counties: 3 years {short:.1f} s, 30 years {long:.1f} s, which is {long / short:.1f} times")

    one_city(data)
    days = london(data, with_temperature=True)
    own = best_time(lambda: days.spconf.fit("deaths", "tmean", **LONDON))
    peer = best_time(peer_call(days.spconf.fit("deaths", "tmean", **LONDON)))
    print(f"London with its curve and lags: geoconf {own:.2f} s, pyfixest {peer:.2f} s")
    print(f"London from its files to the report: {best_time(lambda: london_command(data)):.1f} s")


if __name__ == "__main__":
    main()
