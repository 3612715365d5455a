"""What each option adds to the time of a fit on US counties: multiscale, negative binomial, with 14 covariates."""

import time

import numpy as np
from common import arguments, header, row, us_counties

from geoconf.workflow import estimation

OPTIONS = {
    "plain": {},
    'field="bym2"': {"field": "bym2"},
    'shape="smooth"': {"shape": "smooth"},
    'spillover="neighbors"': {"spillover": "neighbors"},
    "exposure_se=": {"exposure_se": "se"},
    "effect_by=, 2 groups": {"effect_by": "large"},
    "effect_by=, 49 states": {"effect_by": "state"},
    "a map of risk": {"exposure": None, "covariates": None, "method": "standard"},
    'a map of risk, field="bym2"': {"exposure": None, "covariates": None, "method": "standard", "field": "bym2"},
}


def timed(function, times):
    def call(*arguments, **options):
        start, result = time.perf_counter(), function(*arguments, **options)
        times.append(time.perf_counter() - start)
        return result

    return call


if __name__ == "__main__":
    layer, covariates = us_counties(arguments(__doc__, data=True).data)
    layer, times, allowance = layer.assign(se=0.2, large=layer.population > 50_000), {name: [] for name in OPTIONS}, []
    estimation.unexplained = timed(estimation.unexplained, allowance)
    usual = {
        "exposure": "pm25",
        "covariates": covariates,
        "method": "multiscale",
        "family": "negbin",
        "progress": False,
    }
    for seed in range(5):
        for name, options in OPTIONS.items():
            timed(layer.spconf.fit, times[name])("deaths", population="population", seed=seed, **usual | options)
    header("Fit", "Seconds, median of five seeds", "Times the plain fit")
    plain = np.median(times["plain"])
    for name, each in (times | {"the calibrated interval alone": allowance}).items():
        row(name, f"{np.median(each):.2f}", f"{np.median(each) / plain:.2f}")
