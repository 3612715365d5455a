"""Simulation-based calibration of the semiparametric model, for each family. tests/ranks.py has the design."""

import sys
from pathlib import Path

import numpy as np
from common import arguments, header, row
from joblib import Parallel, delayed
from scipy import stats

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from ranks import QUANTITIES, ranks

if __name__ == "__main__":
    given = arguments(__doc__, sets=500)
    header("Family", "Route", "Sets", "Effect's coverage", *(f"p, {name}" for name in QUANTITIES))
    for inference, sets in (("auto", given.sets), ("mcmc", given.sets // 5)):
        for family in ("gaussian", "poisson", "negbin", "binomial"):
            parts = np.array_split(np.arange(1000, 1000 + sets), 10)  # The tests use the seeds below these.
            found = np.vstack(Parallel(given.jobs)(delayed(ranks)(family, seeds, inference) for seeds in parts))
            covered = 100 * (np.abs(found[:, 0] - 0.5) < 0.475)
            chances = [f"{stats.kstest(column, 'uniform').pvalue:.3f}" for column in found.T]
            row(family, inference, sets, f"{covered.mean():.1f} ({stats.sem(covered):.1f})", *chances)
