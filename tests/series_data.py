"""Long series with a known effect, and all that makes real ones hard."""

import numpy as np
import pandas as pd
import shapely
from scipy import signal
from scipy.spatial.distance import cdist

_DAYS = {"D": 1, "W": 7, "MS": 30.44, "YS": 365.25}


def long_frame(regions, dates, **lattices):
    """Return a row for each date and region, from arrays of dates × regions."""
    frame = regions.iloc[np.tile(np.arange(len(regions)), len(dates))].reset_index(drop=True)
    columns = {name: np.broadcast_to(values, (len(dates), len(regions))).ravel() for name, values in lattices.items()}
    return frame.assign(date=np.repeat(dates, len(regions)), **columns)


def outbreaks(regions, periods, every="MS", effect=0.0, size=0.8, seed=0, weights=(1.0,)):
    """Return counts ``y`` with outbreaks that last for months and spread between neighbours, and an exposure ``x``.

    Each region has its own season, which the exposure and the counts share without one causing the other. The
    exposure's anomalies last too, and are shared by neighbours. ``weights`` split the effect among the lags.
    """
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2005-01-01", periods=periods, freq=every)
    centres = shapely.get_coordinates(shapely.centroid(regions.geometry.to_numpy()))
    distances = cdist(centres, centres)
    root = np.linalg.cholesky(np.exp(-2 * distances / distances.max()) + 1e-9 * np.eye(len(regions)))

    def lasting(days):
        persistence = np.exp(-_DAYS[every] / days)
        shocks = rng.normal(size=(periods + 500, len(regions))) @ root.T
        return signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks, axis=0)[500:]

    north = (centres[:, 1] - centres[:, 1].min()) / np.ptp(centres[:, 1])
    phase = 2 * np.pi * (dates.day_of_year.to_numpy()[:, None] / 365.25 - north / 3)
    anomaly_days = {"D": 4, "W": 21, "MS": 60, "YS": 700}[every]
    x = 1.5 * np.cos(phase) * (every != "YS") + lasting(anomaly_days)
    epidemic = size * lasting(1000 if every == "YS" else 120)
    season = 0.8 * np.cos(phase - 0.5) * (every != "YS")
    caused = effect * signal.lfilter(weights, [1], x, axis=0)
    levels = rng.normal(1.5, 1, len(regions))
    return long_frame(regions, dates, x=x, y=rng.poisson(np.exp(levels + season + epidemic + caused)))


def _epidemics(dates, coldest_day, rng):
    """Return the log of the risk from an outbreak like influenza in each winter, of its own size, length and time."""
    days = (dates - dates[0]).days.to_numpy()
    winters = coldest_day - dates[0].day_of_year + 365.25 * np.arange(-1, days[-1] // 365 + 2)
    peaks = winters + rng.normal(0, 25, len(winters))
    widths = rng.uniform(10, 20, len(winters))
    heights = 0.1 * rng.lognormal(0, 0.7, len(winters))
    return np.exp(-0.5 * ((days[:, None] - peaks) / widths) ** 2) @ heights


def heat_and_cold(temperatures, seed, deaths_a_day=150, lowest_at=0.85):
    """Return daily ``deaths`` on a Series of temperatures by date, and the true minimum and fractions.

    The risk is lowest at the quantile ``lowest_at``. Cold peaks after three days and lasts for three weeks. Heat acts
    at once, and a dip follows. Winter has more deaths whatever its weather, and outbreaks too.
    """
    rng = np.random.default_rng(seed)
    dates = temperatures.index
    x = temperatures.to_numpy()
    coldest, minimum, hottest = np.quantile(x, [0.01, lowest_at, 0.99])
    lags = np.arange(22)
    slow = lags * np.exp(-lags / 3)
    quick = np.exp(-lags / 1.2) - 0.03 * np.exp(-0.5 * ((lags - 7) / 3) ** 2)
    cold = signal.lfilter(slow / slow.sum(), [1], 0.35 * (np.maximum(minimum - x, 0) / (minimum - coldest)) ** 1.7)
    heat = signal.lfilter(quick / quick.sum(), [1], 0.25 * (np.maximum(x - minimum, 0) / (hottest - minimum)) ** 2)

    coldest_day = temperatures.groupby(dates.day_of_year).mean().rolling(45, center=True, min_periods=1).mean().idxmin()
    angle = 2 * np.pi * (dates.day_of_year.to_numpy() - coldest_day) / 365.25
    others = 0.08 * np.cos(angle - 0.2) + 0.02 * np.cos(2 * angle) - np.linspace(0, 0.15, len(x))
    others += _epidemics(dates, coldest_day, rng) - 0.03 * (dates.day_of_week >= 5) + rng.normal(0, 0.03, len(x))
    means = deaths_a_day * np.exp(others + cold + heat - (others + cold + heat).mean())
    shares = means / means.sum()
    truth = {"minimum": minimum, "below": -shares @ np.expm1(-cold), "above": -shares @ np.expm1(-heat)}
    return pd.DataFrame({"date": dates, "temperature": x, "deaths": rng.poisson(means)}), truth
