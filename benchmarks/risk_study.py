"""Maps of risk with no exposure, on simulated truth over three real maps: coverage, and error beside the raw ratio's.

The true log risk has an SD of 0.35. It is a real variable of the map, or a Gaussian process with a third of its
variance independent. Neither is the fitted field. Expected counts vary widely, around 2, 10 or 50.
"""

import joblib
import numpy as np
import pandas as pd
from common import arguments, few, header, row
from real_variables import variables
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

MAPS = few(("counties_midwest", "east_bay", "sacramento"))
FITS = {
    "Leroux": {},
    "BYM2": {"field": "bym2"},
    "negative binomial": {"family": "negbin"},
    "suppressed below 5": {"censored_below": 5},
}


def one_set(data, name, number):
    rng = np.random.default_rng([21, MAPS.index(name), number])
    layer, values = variables(data, name)
    pattern = values[:, rng.integers(values.shape[1])]
    size = len(layer)
    with threadpool_limits(1):
        if number % 2:
            centres = layer.to_crs(layer.estimate_utm_crs()).centroid.get_coordinates()
            gaps = cdist(centres, centres)
            pattern = np.linalg.cholesky(2 / 3 * np.exp(-10 * gaps / gaps.max()) + np.eye(size) / 3) @ rng.normal(
                size=size
            )
        risk = np.exp(0.35 * pattern)
        expected = (2, 10, 50)[number % 3] * rng.lognormal(0, 0.8, size)
        cases = rng.poisson(expected * risk)
        found = []
        for label, options in FITS.items():
            seen = np.where(cases < options.get("censored_below", 0), np.nan, cases)
            fit = layer.assign(y=seen, e=expected).spconf.fit("y", expected="e", draws=1000, progress=False, **options)
            mapped = fit.to_geodataframe()
            raised = mapped.p_raised >= 0.95
            found.append({
                "map": name, "fit": label, "covers": ((mapped.risk_lo < risk) & (risk < mapped.risk_hi)).mean(),
                "error": ((mapped.risk - risk) ** 2).mean(), "raw": ((cases / expected - risk) ** 2).mean(),
                "wrong": (risk[raised] < 1).sum(), "foretold": (1 - mapped.p_raised[raised]).sum(),
                "raised": raised.sum(),
            })  # fmt: skip
    return found


if __name__ == "__main__":
    given = arguments(__doc__, sets=24, data=True)
    done = joblib.Parallel(given.jobs)(
        joblib.delayed(one_set)(given.data, name, at) for name in MAPS for at in range(given.sets)
    )
    header("Fit", "Map", "Coverage", "RMSE", "RMSE of the raw ratio", "Called raised", "Wrongly", "Foretold by chance")
    for (label, name), part in pd.DataFrame([each for found in done for each in found]).groupby(["fit", "map"]):
        mean = part.mean(numeric_only=True)
        errors = (f"{mean[each] ** 0.5:.2f}" for each in ("error", "raw"))
        row(
            label,
            name,
            f"{mean.covers:.1%}",
            *errors,
            *(f"{mean[each]:.1f}" for each in ("raised", "wrong", "foretold")),
        )
