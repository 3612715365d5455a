"""Simulation-based calibration for each family and method. tests/ranks.py has the design."""

import sys
from pathlib import Path

import numpy as np
from common import arguments, few, header, row
from joblib import Parallel, delayed
from scipy import stats

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from ranks import ranks

FAMILIES = ("gaussian", "poisson", "negbin", "binomial")
#: The method, the periods, and the route.
MODELS = [
    ("semiparametric", 1, "auto"),
    ("semiparametric", 1, "mcmc"),
    ("multiscale", 1, "auto"),
    ("multiscale", 1, "mcmc"),
    ("multiscale", 3, "auto"),
]

if __name__ == "__main__":
    given = arguments(__doc__, sets=200)
    header("Model", "Route", "Sets", *(f"{family}: coverage, least p" for family in FAMILIES))
    for method, periods, inference in few(MODELS):
        sets = given.sets // (5 if inference == "mcmc" else 1)
        cells = []
        for family in FAMILIES:
            parts = np.array_split(np.arange(1000, 1000 + sets), 2)  # The tests use the seeds below these.
            found = np.vstack(
                Parallel(given.jobs)(delayed(ranks)(family, seeds, inference, method, periods) for seeds in parts)
            )
            covered = 100 * (np.abs(found[:, 0] - 0.5) < 0.475)
            least = min(stats.kstest(each, "uniform").pvalue for each in found.T)
            cells.append(f"{covered.mean():.1f} ({stats.sem(covered):.1f}), {least:.3f}")
        row(method + (f", {periods} periods" if periods > 1 else ""), inference, sets, *cells)
