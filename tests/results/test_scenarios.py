"""Scenarios against simulated truth, and the reader's labels."""

from functools import partial

import numpy as np
import pytest
from layers import FAMILIES, fit_family, grid, warnings_of
from scipy import special

import geoconf
from geoconf import InputError


@pytest.mark.parametrize("family", FAMILIES)
def test_against_simulated_truth(family):
    cells, rng, scores = grid(12), np.random.default_rng(0), []
    for _ in range(25):
        x, base = rng.normal(size=144), rng.integers(20, 80, 144)
        means = [
            {"gaussian": eta, "binomial": base * special.expit(eta)}.get(family, base * np.exp(eta))
            for eta in (0.3 * x, 0.3 * np.minimum(x, 0))
        ]
        drawn = {
            "gaussian": partial(rng.normal, means[0]),
            "poisson": partial(rng.poisson, means[0]),
            "negbin": partial(rng.poisson, means[0] * rng.gamma(20, 1 / 20, 144)),
            "binomial": partial(rng.binomial, base, special.expit(0.3 * x)),
        }[family]()
        found = fit_family(
            cells.assign(x=x, base=base, **{family: drawn}), family, covariates=[], method="nonspatial", draws=400
        )
        total = found.what_if("x", cap=0).total
        scores.append((total["mean"] - (means[1] - means[0]).sum()) / total["sd"])
    assert abs(np.mean(scores)) < 0.6 and 0.6 < np.std(scores) < 1.45


def test_the_five_kinds(sids_fit):
    table, draws = sids_fit.to_geodataframe(), sids_fit.effect_draws.to_numpy()
    x = table.pct_nonwhite
    for change, new in (
        ({"cap": 30}, x.clip(upper=30)),
        ({"floor": 30}, x.clip(lower=30)),
        ({"shift": 2}, x + 2),
        ({"scale": 0.9}, 0.9 * x),
        ({"to": 20}, 0 * x + 20),
        ({"to": x[::-1] / 2}, x / 2),
    ):
        found = sids_fit.what_if("pct_nonwhite", **change)
        rows = found.to_geodataframe()
        # Apart from how each fitted count covaries with the effect.
        plain = table.fitted * np.expm1(draws * (new - x).to_numpy()).mean(axis=0)
        assert ((rows.change - plain).abs() <= 0.06 * (rows.change_hi - rows.change_lo)).all()
        assert found.total["mean"] == pytest.approx(rows.change.sum())
        assert (rows.change_lo <= rows.change_hi).all()
    assert list(found.total.index) == ["mean", "sd", "lower", "upper"]
    assert found.plot_map().collections


def test_warnings_and_refusals(sids_fit):
    assert not warnings_of(sids_fit.what_if, "pct_nonwhite", cap=30)[1]
    assert "outside the range" in warnings_of(sids_fit.what_if, "pct_nonwhite", shift=-10)[1]
    for change in ({}, {"cap": 1, "to": 1}, {"cap": "high"}):
        with pytest.raises(InputError, match="what-if"):
            sids_fit.what_if("pct_nonwhite", **change)


def test_labels_change_words_and_no_numbers(regions, tmp_path):
    plain = fit_family(regions, "poisson", method="adaptive")
    named = plain.relabel(labels={"x": "PM2.5 (µg/m³)", "poisson": "deaths"}, per={"x": 0.5})
    mean, low, high = 100 * np.expm1(0.5 * plain.calibrated[["mean", "lower", "upper"]].iloc[0])
    sentence = (
        f"Where PM2.5 is 0.5 µg/m³ higher, deaths are {mean:.0f}% higher (95% interval: {low:.0f}% to {high:.0f}%)."
    )
    named.save(tmp_path / "a.geoconf")
    assert sentence in " ".join(geoconf.load(tmp_path / "a.geoconf").summary().split())
    assert "PM2.5" not in plain.summary() and named.effect.equals(plain.effect)
    for words in ({"labels": {"xx": "a"}}, {"per": {"w": 2}}, {"per": {"x": 0}}):
        with pytest.raises(InputError, match=next(iter(words))):
            plain.relabel(**words)
