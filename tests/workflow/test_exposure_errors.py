"""An exposure's errors beside periods, caps and spillover, against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from layers import adjacency, voronoi
from scipy import special

import geoconf

LAYER = voronoi(300)
ERROR = 0.8


def measured(seed):
    rng = np.random.default_rng(seed)
    true = rng.standard_normal(len(LAYER))
    return LAYER.assign(true=true, w=true + ERROR * rng.standard_normal(len(LAYER)), w_se=ERROR), rng


def fitted(frame, **options):
    return frame.spconf.fit("y", "w", exposure_se="w_se", method="standard", draws=500, **options)


def test_one_survey_for_all_periods_is_one_measurement():
    layer, rng = measured(0)
    years = pd.concat([layer.assign(year=year) for year in range(2001, 2005)], ignore_index=True)
    years["y"] = years["true"] + 0.3 * rng.standard_normal(len(years))
    effect = fitted(years, time="year").effect.loc["w"]
    assert effect["lower"] < 1 < effect["upper"] < 1.5


def test_a_cap_and_a_floor_act_on_the_true_exposure_and_survive_saving(tmp_path):
    ratios = []
    for seed in range(5):
        layer, rng = measured(seed)
        fit = fitted(layer.assign(y=layer["true"] + 0.3 * rng.standard_normal(len(layer))))
        total = fit.what_if("w", cap=1).total
        raised = fit.what_if("w", floor=-1).total["mean"]
        ratios.append([-total["mean"] / (layer["true"] - 1).clip(0).sum(), raised / (-1 - layer["true"]).clip(0).sum()])
    assert np.mean(ratios, axis=0) == pytest.approx([1, 1], abs=0.15)
    fit.save(tmp_path / "a.geoconf")
    assert geoconf.load(tmp_path / "a.geoconf").what_if("w", cap=1).total.equals(total)


def test_both_parts_of_a_spillover_are_corrected():
    links = adjacency(LAYER)
    scores = []
    for seed in range(8):
        layer, rng = measured(seed)
        nearby = links @ layer["true"] / links.sum(axis=1)
        layer["y"] = layer["true"] + 2 * nearby + 0.3 * rng.standard_normal(len(layer))
        parts = fitted(layer, spillover="neighbors").impacts.set_index("part").loc[["own", "nearby"]]
        scores.append((parts["mean"] - [1, 2]) / parts["sd"])
    assert np.abs(np.mean(scores, axis=0)).max() < 1
    assert np.sqrt(np.mean(np.square(scores))) < 1.3


def test_many_covariates_on_a_small_map_do_not_inflate_the_correction():
    layer = voronoi(80)
    effects = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        true = rng.standard_normal(len(layer))
        covariates = {f"z{number}": rng.standard_normal(len(layer)) for number in range(25)}
        outcome = true + 0.3 * rng.standard_normal(len(layer))
        frame = layer.assign(y=outcome, w=true + 0.6 * rng.standard_normal(len(layer)), w_se=0.6, **covariates)
        effects.append(fitted(frame, covariates=list(covariates)).effect.loc["w", "mean"])
    assert np.mean(effects) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_cap_allows_for_cases_being_where_the_true_exposure_is_high(family):
    inverse_link = {"poisson": np.exp, "binomial": special.expit}[family]
    ratios = []
    for seed in range(8):
        layer, rng = measured(seed)
        risks = inverse_link(-5 + 0.6 * layer["true"])
        capped_risks = inverse_link(-5 + 0.6 * layer["true"].clip(upper=0.5))
        layer = layer.assign(y=rng.binomial(5000, risks), people=5000)
        denominator = {"poisson": "population", "binomial": "trials"}[family]
        total = fitted(layer, family=family, **{denominator: "people"}).what_if("w", cap=0.5).total
        ratios.append(total["mean"] / (5000 * (capped_risks - risks).sum()))
    assert np.mean(ratios) == pytest.approx(1, abs=0.08)
