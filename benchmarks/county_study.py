"""The discrete study with Poisson counts on US counties, at one case in 2,000 people."""

from common import arguments, few, header, row, scores, sized

import geoconf
from geoconf.simulation import map_design, run_study

METHODS = {
    "standard": {"method": "standard"},
    "parsimonious": {"method": "parsimonious"},
    "pc": {},
    "decay": {"prior": "decay"},
    "multiscale": {"method": "multiscale"},
}
#: Confounding and bandwidth. The last confounder is as local as the exposure.
SCENARIOS = [(0, 1), (1, 1), (2, 1), (1, 2), (2, 2), (1, 0)]
#: An island's own CAR variance would give it absurd rates.
SETTING = {"population": "population", "rate": 5e-4, "islands": "connect"}

if __name__ == "__main__":
    given = arguments(__doc__, sets=60)
    counties = geoconf.datasets.load("us_counties_simulated")
    counties = sized(counties, counties[:150])
    methods = {label: each | {"draws": 400} for label, each in METHODS.items()}
    header("Scenario", "Method", "RMSE", "Bias", "SD", "Coverage", "Flagged")
    for number, (confounding, bandwidth) in enumerate(few(SCENARIOS), 1):
        design = map_design(counties, confounding=confounding, bandwidth=bandwidth, **SETTING)
        table = run_study(design, methods, n_sets=given.sets, seed=200 + number, n_jobs=given.jobs)
        for method, result in table.iterrows():
            row(number, method, *scores(result), int(result.flagged))
