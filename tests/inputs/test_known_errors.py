"""Rates with standard errors."""

import numpy as np
import oracles
import pandas as pd
import pytest
from layers import assert_same_posterior, fit_family, laplacian, panel, sites, voronoi, warnings_of, with_data

from geoconf import InputError


def with_errors(frame):
    rng = np.random.default_rng(1)
    errors = np.geomspace(0.1, 1, len(frame))
    rate = frame.gaussian + errors * rng.normal(size=len(frame))
    return frame.assign(
        truth=frame.gaussian, gaussian=rate, low=rate - 1.96 * errors, high=rate + 1.96 * errors, se=errors
    )


FRAME = with_errors(with_data(voronoi(30, seed=3), seed=4))


def test_against_dense_algebra():
    y, x, w = (oracles.standardised(FRAME[name].to_numpy()) for name in ("gaussian", "x", "w"))
    known, graph = (FRAME.se.to_numpy() / FRAME.gaussian.std()) ** 2, laplacian(FRAME)
    design, unit = np.column_stack([x, x**0, w]), np.eye(3)
    mean, sd = oracles.field_posterior(
        y, design, lambda _: 100 * unit, lambda at, _: oracles.leroux(graph, at), unit[:1], lambda _: (0, known)
    )
    exact = pd.DataFrame({"mean": mean, "sd": sd}) * FRAME.gaussian.std() / FRAME.x.std()
    for options in ({"se": "se"}, {"se": ("low", "high")}, {"se": "se", "inference": "mcmc"}):
        assert_same_posterior(
            fit_family(FRAME, "gaussian", method="standard", **options).effect, exact, mean=0.1, sd=0.08
        )


@pytest.mark.parametrize(
    ("frame", "options"),
    [(FRAME, {"method": name}) for name in ("semiparametric", "parsimonious", "bivariate", "multiscale", "nonspatial")]
    + [(sites(60), {"method": "standard"}), (panel(voronoi(20), 3), {"time": "year"})],
)
def test_tiny_errors_change_nothing_and_a_huge_one_removes_a_row(frame, options):
    frame = frame.assign(se=np.where(frame.index == 4, 1e3, 1e-3))
    lacking = frame.assign(gaussian=frame.gaussian.mask(frame.index == 4))
    assert_same_posterior(
        fit_family(frame, "gaussian", se="se", **options).effect, fit_family(lacking, "gaussian", **options).effect
    )


def test_fitted_is_the_shrunken_rate():
    frame = with_errors(with_data(voronoi(200)))
    table = fit_family(frame, "gaussian", se="se", method="standard").to_geodataframe()
    assert (table.fitted - table.truth).std() < 0.6 * (table.gaussian - table.truth).std()
    assert 0.9 < table.truth.between(table.fitted_lo, table.fitted_hi).mean() < 0.995
    narrowing = (table.fitted_hi - table.fitted_lo) / (table.high - table.low)
    assert narrowing[:20].mean() > 2 * narrowing[-20:].mean()


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME, {"se": ("high", "low")}, r"wrong order: use se=\('low', 'high'\)"),
        (FRAME.assign(se=FRAME.se.mask(FRAME.index == 2, 0)), {"se": "se"}, r"zero in 1 row \(2\)"),
        (FRAME, {"se": "se", "population": "base"}, "Counts carry their own error"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(InputError, match=message):
        fit_family(frame, "gaussian", **options)


def test_missing_errors_and_unused_limits_are_told():
    lacking = FRAME.assign(se=FRAME.se.mask(FRAME.index == 2))
    assert "'se' are missing in 1 row (2)" in warnings_of(fit_family, lacking, "gaussian", se="se", draws=50)[1]
    beside = FRAME[["x", "w", "gaussian", "low", "high", "geometry"]]
    assert "se=('low', 'high')" in " ".join(fit_family(beside, "gaussian", draws=50).notes)


def test_margins_are_turned_to_standard_errors(regions):
    frame = regions.assign(se=np.linspace(0.1, 0.5, 60), rate_moe=lambda each: 1.645 * each.se)
    first, second = (frame.spconf.fit("gaussian", "x", se=each, draws=100).effect for each in ("se", "rate_moe"))
    np.testing.assert_allclose(first, second, rtol=1e-4)
