"""A family, a method, a field and a result that are added as docs/architecture.md says, and what they give."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from layers import laplacian, panel, voronoi, with_data
from scipy import optimize, special

import geoconf
from geoconf.analyses.catalogue import RESULTS
from geoconf.analyses.result import ALWAYS, Result
from geoconf.cli import main
from geoconf.distributions.families import FAMILIES, NonGaussian
from geoconf.distributions.parameters import Parameter, log_normal
from geoconf.inputs.declarations import EFFECT, RISK, SERIES
from geoconf.models.fields import FIELDS, FieldChoice
from geoconf.models.fields.car import CarField
from geoconf.models.methods import METHODS
from geoconf.models.methods.constant import STANDARD, ConstantEffect
from geoconf.reporting.style import new_figure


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


# A toy result. All down to `TOTALS` would be its file, and `RESULTS` gets its one entry.


def keep_totals(record, rows):
    """A saved series does not hold the input's rows, so the total by period must be taken when the fit is made."""
    totals = rows.groupby("year")[record.about.outcome].sum()
    return {"year": totals.index.to_numpy(int), "cases": totals.to_numpy(int)}


def totals_table(record):
    return pd.DataFrame(record.kept["totals"])


def totals_figure(record):
    return totals_table(record).plot.bar(x="year", ax=new_figure(4, 3).add_subplot())


TOTALS = Result(
    name="totals",
    analyses={RISK: ALWAYS, EFFECT: ALWAYS, SERIES: ALWAYS},
    keep=keep_totals,
    table=totals_table,
    figure=totals_figure,
    section=lambda record, page: page.table_section("totals", "Cases by year", totals_table(record)),
)

ANALYSES = {RISK: {}, EFFECT: {"exposure": "x", "method": "standard"}, SERIES: {"exposure": "x", "method": "series"}}


@pytest.fixture
def catalogue():
    before = list(RESULTS)
    yield RESULTS
    RESULTS[:] = before


@pytest.fixture(scope="module")
def years():
    return panel(voronoi(15), 6)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_declared_result_reaches_every_output(analysis, catalogue, years, tmp_path, capsys):
    catalogue.append(TOTALS)
    truth = years.groupby("year", as_index=False).poisson.sum().rename(columns={"poisson": "cases"})
    years.to_file(tmp_path / "a.gpkg")
    options = ANALYSES[analysis] | {"outcome": "poisson", "population": "base", "time": "year", "draws": 100}
    flags = [f"--{name}={value}" for name, value in options.items()]

    fit = years.spconf.fit(**options)
    fit.export(tmp_path / "all.xlsx")
    assert main(["fit", str(tmp_path / "a.gpkg"), *flags, "--json", "--out", str(tmp_path / "out")]) == 0
    loaded = geoconf.load(tmp_path / "out/fit.geoconf")
    loaded.export(tmp_path / "loaded.csv", "totals")
    loaded.report(tmp_path / "loaded.html")
    loaded.report(tmp_path / "public.html", hide_below=5)

    for table in (
        fit.totals,
        loaded.totals,
        pd.read_csv(tmp_path / "out/totals.csv"),
        pd.read_csv(tmp_path / "loaded.csv"),
        pd.read_excel(tmp_path / "all.xlsx", "totals", engine="calamine"),
        pd.DataFrame(json.loads(capsys.readouterr().out)["totals"]),
    ):
        assert table.to_dict("list") == truth.to_dict("list")
    assert (tmp_path / "out/totals.png").read_bytes().startswith(b"\x89PNG")
    cells = f"<td>{truth.year[0]}</td><td>{truth.cases[0]}</td>"
    for name in ("out/report.html", "loaded.html"):
        assert cells in (tmp_path / name).read_text(encoding="utf-8")
    public = (tmp_path / "public.html").read_text(encoding="utf-8")
    assert "Cases by year" in public and cells not in public


def test_a_result_stays_out_of_other_analyses_and_of_fits_that_were_saved_before_it(catalogue, years, tmp_path):
    years.spconf.fit("poisson", population="base", time="year", draws=100).save(tmp_path / "before")
    catalogue.append(replace(TOTALS, analyses={RISK: ALWAYS}))
    series = years.spconf.fit("poisson", "x", time="year", method="series", draws=100)

    for fit, words in ((series, "belongs to a map of risk"), (geoconf.load(tmp_path / "before"), "Fit the data again")):
        with pytest.raises(geoconf.InputError, match=words):
            _ = fit.totals
        fit.report(tmp_path / "a.html", overwrite=True)
        assert "Cases by year" not in (tmp_path / "a.html").read_text(encoding="utf-8")
