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
