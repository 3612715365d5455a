"""What each option adds to the time of a fit on US counties: adaptive, negative binomial, with 14 covariates."""

import time

import numpy as np
from common import arguments, header, row, sized, us_counties

RISK_MAP = {"exposure": None, "covariates": None, "method": "standard"}
OPTIONS = {
    "plain": {},
    "114 proxies too": {"proxies": "census_*"},
    'method="multiscale"': {"method": "multiscale"},
    'field="bym2"': {"field": "bym2"},
    'shape="smooth"': {"shape": "smooth"},
    'spillover="neighbors"': {"spillover": "neighbors"},
    "exposure_se=": {"exposure_se": "se"},
    "effect_by=, 2 groups": {"effect_by": "large"},
    "effect_by=, 49 states": {"effect_by": "state"},
    "a map of risk": RISK_MAP,
    'a map of risk, field="bym2"': RISK_MAP | {"field": "bym2"},
}


def main():
    layer, covariates = us_counties(arguments(__doc__, data=True).data, with_proxies=True)
    layer = layer.assign(se=0.2, large=layer.population > 50_000)
    usual = {"exposure": "pm25", "covariates": covariates, "method": "adaptive", "family": "negbin", "progress": False}
    times = {name: [] for name in OPTIONS}
    for seed in range(sized(5, 1)):
        for name, options in OPTIONS.items():
            start = time.perf_counter()
            layer.spconf.fit("deaths", population="population", seed=seed, **usual | options)
            times[name].append(time.perf_counter() - start)
    header("Fit", "Seconds, median of five seeds", "Times the plain fit")
    for name, seconds in times.items():
        row(name, f"{np.median(seconds):.2f}", f"{np.median(seconds) / np.median(times['plain']):.2f}")


if __name__ == "__main__":
    main()
