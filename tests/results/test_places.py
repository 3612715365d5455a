"""Several rows at one point are one site, and no person's row is in a report."""

import re

import numpy as np
import pandas as pd
import pytest
from layers import sites
from numpy.testing import assert_allclose
from pages import Report
from scipy import special

import geoconf
from geoconf import cli


@pytest.fixture(scope="module")
def villages():
    frame = sites(40).assign(village=[f"Village {number}" for number in range(40)], base=lambda own: own.base + 20)
    return frame.assign(ill=np.random.default_rng(0).binomial(frame.base, special.expit(0.8 * frame.x - 0.5)))


@pytest.fixture(scope="module")
def people(villages):
    """A row for each villager, in no order."""
    rows = villages.loc[villages.index.repeat(villages.base)]
    rows = rows.assign(ill=(rows.groupby(level=0).cumcount() < rows.ill).astype(int)).sample(frac=1, random_state=0)
    rows = rows[["village", "x", "ill", "geometry"]].reset_index(drop=True)
    return rows.assign(name=[f"Secret{number}" for number in range(len(rows))])


@pytest.mark.parametrize("exposure", [None, "x"])
def test_a_report_on_people_is_that_on_their_villages(exposure, villages, people, tmp_path):
    options = {"family": "binomial", "method": "standard", "draws": 1000}
    by_village = Report.of(villages.spconf.fit("ill", exposure, trials="base", **options), tmp_path / "a.html")
    fit = people.spconf.fit("ill", exposure, **options)

    by_person = Report.of(fit, tmp_path / "b.html")

    assert f"{len(people):,} people at 40 sites" in by_person.text
    assert "Secret" not in by_person.html and "Secret" not in fit.summary()
    order = people.village.drop_duplicates().str.removeprefix("Village ").astype(int).to_numpy()
    assert by_person.data["observed"] == villages.ill[order].tolist()
    risk, lower, upper = by_village.numbers("risk")[:, order]
    assert_allclose(by_person.numbers("risk"), [risk, lower, upper], atol=0.1 * np.median(upper - lower))
    raised = [int(re.search(r"(\d+) places are probably raised", report.text)[1]) for report in (by_person, by_village)]
    assert abs(raised[0] - raised[1]) <= 1
    assert len(fit.to_geodataframe()) == len(people)


def test_the_ranking_and_the_figures_are_by_site(villages, people, tmp_path):
    fit = people.spconf.fit("ill", family="binomial", draws=200)
    fit.export(tmp_path / "a.csv", "ranking")

    ranking = pd.read_csv(tmp_path / "a.csv")

    assert ranking["rank"].tolist() == list(range(1, 41))
    assert sorted(ranking.observed) == sorted(villages.ill)
    assert len(fit.plot_map("risk").collections[0].get_offsets()) == 40


def test_a_site_of_one_person_is_never_listed_and_shows_no_result(people, tmp_path):
    moved = people.copy()
    moved.loc[:4, "geometry"] = moved.geometry[:5].translate(np.float64(300), 300)
    moved.loc[:4, "ill"] = 1
    alone = int((moved.geometry.to_wkb().value_counts() == 1).sum())
    assert alone >= 3

    report = Report.of(moved.spconf.fit("ill", family="binomial", draws=200), tmp_path / "a.html")

    hidden = [name for name, count in zip(report.data["names"], report.data["observed"]) if count is None]
    assert len(hidden) >= alone and "Site 1" in hidden
    assert not set(hidden) & set(re.findall(r"Site \d+", report.text))
    assert "Secret" not in report.html and "The results of single people are withheld" in report.text


def test_people_at_their_own_homes_are_not_listed(people, tmp_path):
    homes = people[:150].set_geometry(sites(150).geometry)
    report = Report.of(homes.spconf.fit("ill", "x", family="binomial", draws=200), tmp_path / "a.html")
    assert set(report.data["observed"]) == {None}
    assert "Secret" not in report.html and '<table class="places">' not in report.html


def test_the_gambias_children_live_in_65_villages(validation, tmp_path):
    command = "--crs EPSG:32628 --outcome pos --family binomial --exposure green --covariates age,netuse,treated,phc"
    path = validation / "other/gambia.csv"

    assert not cli.main(["fit", str(path), *command.split(), "--draws", "200", "--out", str(tmp_path)])

    report = Report(tmp_path / "report.html")
    assert "2,035 people at 65 sites" in report.text
    assert report.data["observed"] == pd.read_csv(path).groupby(["x", "y"], sort=False).pos.sum().tolist()
    assert int(re.search(r"(\d+) places are probably raised", report.text)[1]) < 33
    assert len(geoconf.read(tmp_path / "result.gpkg")) == 2035
