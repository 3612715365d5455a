"""Five periods on North Carolina's counties, with a confounder as local as the exposure and a common trend."""

import numpy as np
from common import arguments, few, header, row, scores

import geoconf
from geoconf.simulation import map_design, run_study

METHODS = {
    "standard, pooled": {"method": "standard", "period_effects": False},
    "multiscale, a level for each period": {"method": "multiscale"},
    "standard, within": {"method": "standard", "within": True},
    "multiscale, within": {"method": "multiscale", "within": True},
}
CONFOUNDERS = {
    "fixed": {"confounding": 0, "fixed_confounding": 1},
    "fixed, and a smooth one that changes": {"confounding": 1, "bandwidth": 1.5, "fixed_confounding": 1},
    "changes with the exposure": {"confounding": 0, "fixed_confounding": 1, "changing_confounding": 1},
}

if __name__ == "__main__":
    given = arguments(__doc__, sets=60)
    counties = geoconf.datasets.load("nc_sids")
    methods = {label: each | {"draws": 400} for label, each in METHODS.items()}
    header("Local confounder", "Fit", "RMSE", "Bias", "SD", "Coverage", "Bias in SDs of y per SD of x")
    for seed, (name, sizes) in enumerate(few(CONFOUNDERS.items()), 100):
        design = map_design(counties, periods=5, trend=0.3, **sizes)
        unit = np.mean([(drawn := design.sample(each)).x.std() / drawn.y.std() for each in range(20)])
        for label, result in run_study(design, methods, n_sets=given.sets, seed=seed, n_jobs=given.jobs).iterrows():
            row(name, label, *scores(result), f"{result.bias * unit:.3f}")
