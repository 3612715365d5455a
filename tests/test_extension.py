"""A family, a method and a field that are added as docs/architecture.md says, and the numbers that they give."""

from dataclasses import replace

import numpy as np
import pytest
from layers import laplacian, voronoi, with_data
from scipy import optimize, special

import geoconf
from geoconf.distributions.families import FAMILIES, NonGaussian
from geoconf.distributions.parameters import Parameter, log_normal
from geoconf.models.fields import FIELDS, FieldChoice
from geoconf.models.fields.car import CarField
from geoconf.models.methods import METHODS
from geoconf.models.methods.constant import STANDARD, ConstantEffect


class Gamma(NonGaussian):
    name = "gamma"
    title = "gamma"
    positive = True
    dispersion_name = "shape"

    def parameters(self, priors):
        return [Parameter("dispersion", 5.0, log_normal(1.0, 10.0))]

    def log_likelihood(self, eta, dispersion):
        scaled = dispersion * self.outcome * np.exp(-eta)
        return dispersion * np.log(scaled) - scaled - np.log(self.outcome) - special.gammaln(dispersion)

    def variance(self, mean, dispersion):
        return mean**2 / dispersion

    def crude(self):
        return np.log(self.outcome), np.ones(len(self.outcome))

    def slopes(self, eta, dispersion):
        scaled = dispersion * self.outcome * np.exp(-eta)
        return scaled - dispersion, scaled


def test_a_continuous_family_is_fitted_by_its_own_likelihood(monkeypatch, tmp_path):
    monkeypatch.setitem(FAMILIES, "gamma", Gamma)
    frame = with_data(voronoi(250))
    frame["cost"] = np.random.default_rng(0).gamma(4, np.exp(3 + 0.4 * frame.x) / 4)
    design = np.column_stack([np.ones(250), frame.x])
    best = optimize.minimize(lambda b: (design @ b + frame.cost * np.exp(-design @ b)).sum(), [3, 0]).x
    error = np.sqrt(np.linalg.inv(4 * design.T @ design)[1, 1])

    fit = frame.spconf.fit("cost", "x", family="gamma", method="nonspatial")

    assert fit.effect["mean"].item() == pytest.approx(best[1], abs=0.2 * error)
    assert fit.effect["sd"].item() == pytest.approx(error, rel=0.15)
    assert fit.effect["ratio"].item() == pytest.approx(np.exp(best[1]), rel=0.01)
    assert fit.parameters.loc["shape", "mean"] == pytest.approx(4, rel=0.2)
    np.testing.assert_allclose(fit.to_geodataframe().fitted, np.exp(design @ best), rtol=0.05)
    fit.report(tmp_path / "report.html")
    assert "as gamma with a log link" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(geoconf.InputError, match="above zero"):
        frame.spconf.fit("w", "x", family="gamma")


def test_a_method_is_fitted_by_its_own_term_and_is_compared(monkeypatch, regions):
    """Its columns are twice the exposures, so its effect is half the standard model's."""
    doubled = replace(STANDARD, name="doubled", term=lambda problem, _: ConstantEffect(2 * problem.space.exposures))
    monkeypatch.setitem(METHODS, "doubled", doubled)

    table = regions.spconf.compare("gaussian", "x", draws=1000).table

    assert table.loc["doubled", "mean"] == pytest.approx(table.loc["standard", "mean"] / 2, rel=0.03)
    assert table.loc["doubled", "sd"] == pytest.approx(table.loc["standard", "sd"] / 2, rel=0.1)


class FixedDependence(CarField):
    def derive(self, values):
        values["dependence"] = 0.5 + 0 * values.get("field_variance", 0)


def test_a_field_is_fitted_with_its_own_covariance(monkeypatch):
    choice = FieldChoice("half", "a CAR field of fixed dependence", lambda space, _: FixedDependence(space.spectrum))
    monkeypatch.setitem(FIELDS, "half", choice)
    frame = with_data(voronoi(150))

    fit = frame.spconf.fit("gaussian", "x", ["w"], method="standard", field="half")

    field_sd, noise_sd = fit.parameters.loc[["field_sd", "noise_sd"], "mean"]
    covariance = field_sd**2 * np.linalg.inv((np.eye(150) + laplacian(frame)) / 2) + noise_sd**2 * np.eye(150)
    design = np.column_stack([frame.x, frame.w, np.ones(150)])
    weighted = np.linalg.solve(covariance, design)
    variance = np.linalg.inv(design.T @ weighted)
    least_squares = variance @ weighted.T @ frame.gaussian
    assert fit.effect["mean"].item() == pytest.approx(least_squares[0], abs=0.15 * np.sqrt(variance[0, 0]))
    assert fit.effect["sd"].item() == pytest.approx(np.sqrt(variance[0, 0]), rel=0.1)
    assert fit.parameters.loc["dependence", "mean"] == 0.5
