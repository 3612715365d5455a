"""Why the parsimonious CAR is biased in scenario 4 of the discrete study: variants of the model on the same data."""

from unittest import mock

import numpy as np
from common import arguments, few, header, row, scores

from geoconf import Priors
from geoconf.models.methods.joint_car import ParsimoniousCar
from geoconf.simulation import discrete_design, run_study

#: The exposure's usual variance, index undoes its standardisation.
VARIANCE = np.mean([discrete_design(1).sample(seed).x.var() for seed in range(10)])


def with_unit_variance(term, index, dependence):
    logdet, quadratic = term._exposure_fit(index, dependence)
    return logdet - VARIANCE * quadratic


if __name__ == "__main__":
    given = arguments(__doc__, sets=100)
    header("Scenario", "Variant", "RMSE", "Bias", "SD", "Coverage")
    for scenario in few((4, 5)):
        for label, priors, likelihood in (
            ("as fitted", {}, ParsimoniousCar._exposure_likelihood),
            ("λ_x may exceed λ_z", {"smoother_confounder": False}, ParsimoniousCar._exposure_likelihood),
            ("σ_x fixed at 1", {}, with_unit_variance),
            ("without the exposure's own likelihood", {}, lambda *_: 0.0),
        ):
            with mock.patch.object(ParsimoniousCar, "_exposure_likelihood", likelihood):
                methods = {label: {"method": "parsimonious", "priors": Priors(**priors), "draws": 400}}
                table = run_study(discrete_design(scenario), methods, n_sets=given.sets, seed=scenario, n_jobs=1)
            row(scenario, label, *scores(table.iloc[0]))
