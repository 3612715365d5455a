"""Inequality: the published example, the groups, and the intervals' coverage."""

import numpy as np
import pandas as pd
import pytest
from layers import grid, voronoi, warnings_of, with_data
from scipy import stats
from scipy.spatial.distance import cdist

import geoconf
from geoconf.parts import variation
from geoconf.parts.inequality import index_summaries, ratio_draws

QUICK = {"method": "nonspatial", "draws": 100}


@pytest.fixture(scope="module")
def layer():
    frame = with_data(voronoi(61)).rename(columns={"poisson": "cases"})
    frame["people"] = 1000 * frame["base"]
    frame["fifth"] = pd.qcut(frame["x"], 5, labels=["Q1", "Q2", "Q3", "Q4", "Q5"]).astype(str)
    return frame


def inequality(layer, column, **options):
    return layer.spconf.fit("cases", population="people", **QUICK).inequality(column, **options)


def test_the_indices_are_those_of_the_uk_health_security_agencys_example():
    people = np.array([7291, 7997, 6105, 7666, 5790, 6934, 5918, 5974, 7147, 7534])
    rates = np.array(
        [75.933459, 78.344238, 83.836063, 83.637540, 80.465503, 81.115676, 81.693084, 84.190006, 80.595564, 86.289435]
    )
    tenths = grid(2, 5).assign(people=1000 * people, cases=rates * people / 100, tenth=range(10))
    indices = inequality(tenths, "tenth", groups=10).attrs["indices"]
    assert indices["slope"]["mean"] == pytest.approx(6.9346, abs=5e-5)
    assert indices["relative"]["mean"] == pytest.approx(1.0888, abs=5e-5)
    assert indices["gap"]["mean"] == pytest.approx(rates[-1] / rates[0])
    assert all(index["lower"] < index["mean"] < index["upper"] for index in indices.values())


def test_numbers_codes_ranked_labels_and_an_ordered_category_give_the_same_groups(layer):
    by_number = inequality(layer, "x")
    assert by_number["observed"].tolist() == layer.groupby("fifth")["cases"].sum().tolist()
    words = dict(zip(["Q1", "Q2", "Q3", "Q4", "Q5"], ["lowest", "low", "middle", "high", "highest"]))
    columns = {
        "fifth": layer["fifth"],
        "code": layer["fifth"].str[1].astype(int),
        "ordered": pd.Categorical(layer["fifth"].map(words), list(words.values()), ordered=True),
        "rescaled": 1e-6 * layer["x"] + 3,
    }
    for name, column in columns.items():
        other = inequality(layer.assign(**{name: column}), name)
        assert other["group"].is_unique
        assert other.attrs["indices"] == by_number.attrs["indices"]


def test_with_no_population_the_slope_is_in_ratios(layer):
    groups = layer.spconf.fit("cases", expected="base", **QUICK).inequality("x", 4)
    shares = groups["expected"] / groups["expected"].sum()
    slope = np.polyfit(shares.cumsum() - shares / 2, groups["ratio"], 1, w=np.sqrt(shares))[0]
    assert groups.attrs["indices"]["slope"]["mean"] == pytest.approx(slope)


def test_standardised_rates_are_weighted_by_the_real_people_even_after_saving(tmp_path):
    path = geoconf.datasets.path
    table = geoconf.expected_counts(
        path("ages_simulated.csv"), "deaths", "population", "fips", ["age", "sex"], standard="us2000"
    )
    layer = geoconf.read(path("ages_simulated"), table, on="fips")
    layer["age_mix"] = layer["expected"] / layer["population"]
    layer.spconf.fit("observed", population="adjusted_population", **QUICK).save(tmp_path / "fit.geoconf")
    groups = geoconf.load(tmp_path / "fit.geoconf").inequality("age_mix")
    shares = np.array([layer.loc[rows, "population"].sum() for rows in groups.attrs["members"].values()])
    shares = shares / shares.sum()
    slope = np.polyfit(shares.cumsum() - shares / 2, groups["rate"], 1, w=np.sqrt(shares))[0]
    assert groups.attrs["indices"]["slope"]["mean"] == pytest.approx(slope)


def test_ties_gaps_and_empty_groups_are_told(layer):
    mostly_zero = layer.assign(tied=layer["x"].clip(lower=layer["x"].median()).mask(layer.index < 3))
    groups, said = warnings_of(inequality, mostly_zero, "tied")
    assert "Many regions share one value" in said
    assert "missing in 3 regions" in said
    assert groups["regions"].sum() == 58
    sixths = pd.Categorical(layer["fifth"], ["Q0", "Q1", "Q2", "Q3", "Q4", "Q5"], ordered=True)
    assert "in the group Q0" in warnings_of(inequality, layer.assign(sixths=sixths), "sixths")[1]


def test_a_group_with_no_case_gives_no_ratio_and_still_reports(layer, tmp_path):
    fit = layer.assign(cases=layer["cases"].mask(layer["fifth"] == "Q1", 0)).spconf.fit("cases", population="people")
    assert fit.inequality("fifth").attrs["indices"]["gap"]["mean"] == np.inf
    assert "There was no case in the group with the lowest fifth" in " ".join(fit.summary().split())
    fit.report(tmp_path / "report.html")
    assert " inf" not in (tmp_path / "report.html").read_text(encoding="utf-8").split('id="where"')[0]


@pytest.mark.parametrize(
    ("values", "words"), [(["low", "high"] * 30 + ["low"], "no clear order"), (1.0, "does not vary")]
)
def test_a_column_with_no_order_is_refused(layer, values, words):
    with pytest.raises(geoconf.InputError, match=words):
        inequality(layer.assign(column=values), "column")


def test_an_exposure_of_labels_points_to_inequality(layer):
    with pytest.raises(geoconf.InputError, match=r"holds groups: Q1, Q2.*inequality\('fifth'\)"):
        layer.spconf.fit("cases", "fifth", population="people")


def test_the_restricted_likelihood_is_that_of_dense_algebra():
    rng = np.random.default_rng(0)
    points = rng.uniform(size=(40, 2))
    cells = np.arange(40) // 4
    ratios = variation._Ratios.of(1.0 * rng.poisson(9, 40), rng.uniform(5, 12, 40), np.arange(40) % 3)
    field = np.exp(-cdist(points[:10], points[:10]))
    contrasts = np.linalg.svd(ratios.design)[0][:, 3:]
    ours, dense = [], []
    for own_sd, field_sd in ((0.1, 0.3), (0.4, 0.05), (0.0, 1.0)):
        ours.append(variation._log_likelihoods(ratios, cells, field, own_sd, np.array([field_sd]))[0])
        covariance = field_sd**2 * field[cells][:, cells] + np.diag(own_sd**2 + 1 / ratios.means)
        dense.append(
            stats.multivariate_normal(cov=contrasts.T @ covariance @ contrasts).logpdf(ratios.values @ contrasts)
        )
    np.testing.assert_allclose(np.diff(ours), np.diff(dense))


def test_the_intervals_cover_beside_a_smooth_risk_where_poissons_do_not():
    rng = np.random.default_rng(0)
    points = rng.uniform(size=(60, 2))
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 0.2))
    groups = np.argsort(np.argsort(points[:, 0] + 0.2 * rng.normal(size=60))) // 20
    expected = np.full(60, 60.0)
    covers = []
    for seed in range(120):
        observed = 1.0 * rng.poisson(expected * 1.2**groups * np.exp(0.2 * root @ rng.normal(size=60)))
        cases = np.bincount(groups, observed)
        gap = index_summaries(cases, ratio_draws(points, observed, expected, groups, seed), np.ones(3))["gap"]
        by_poisson = abs(np.log(gap["mean"] / 1.44)) < 1.96 * np.sqrt(1 / cases[0] + 1 / cases[2])
        covers.append([gap["lower"] < 1.44 < gap["upper"], by_poisson])
    ours, poissons = np.mean(covers, axis=0)
    assert 0.89 < ours < 0.995  # The Monte Carlo error is 0.02.
    assert poissons < 0.7
