"""What must not change the answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from layers import FAMILIES, assert_same_posterior, fit_family, sites, voronoi, with_data

MAP = with_data(voronoi(50))


@settings(max_examples=12)
@given(
    st.sampled_from(list(FAMILIES)),
    st.sampled_from(["semiparametric", "parsimonious"]),
    st.integers(0, 99),
    st.sampled_from([1e-6, -0.3, 1.0, 4e5]),
    st.floats(-1e3, 1e3),
    st.sampled_from([4326, 3857, 5070]),
)
def test_order_index_units_and_projection(family, method, seed, scale, shift, crs):
    other = MAP.sample(frac=1, random_state=seed).to_crs(crs).set_axis([f"r{at}" for at in range(50)])
    other = other.assign(x=(other.x + shift) * scale, w=other.w * 7 - shift)
    first, second = (fit_family(frame, family, method=method) for frame in (MAP, other))
    assert_same_posterior(second.curve()[["mean", "sd"]] * [scale, abs(scale)], first.curve())
    np.testing.assert_allclose(second.curve().distance, first.curve().distance, rtol=0.05)
    moved, fixed = second.to_geodataframe(), first.to_geodataframe().sample(frac=1, random_state=seed)
    assert moved.crs == other.crs
    assert np.abs((moved.zhat.to_numpy() - fixed.zhat) / fixed.zhat_sd).max() < 0.15


def test_a_gaussian_outcome_in_other_units():
    first, second = fit_family(MAP, "gaussian"), fit_family(MAP.assign(gaussian=MAP.gaussian * 1e4 - 3e7), "gaussian")
    np.testing.assert_allclose(second.effect, first.effect * 1e4, rtol=1e-5)
    np.testing.assert_allclose(second.to_geodataframe().resid, first.to_geodataframe().resid * 1e4, atol=0.1)


@pytest.mark.parametrize(("size", "options"), [(50, {}), (50, {"inference": "mcmc", "draws": 40}), (450, {})])
def test_the_same_seed_gives_the_same_numbers(size, options):
    frame = with_data(voronoi(size))
    first, again, other = (fit_family(frame, "poisson", seed=seed, **options) for seed in (3, 3, 4))
    pd.testing.assert_frame_equal(first.to_geodataframe(), again.to_geodataframe(), check_exact=True)
    assert first.effect_draws.equals(again.effect_draws)
    assert not first.effect_draws.equals(other.effect_draws)


@pytest.mark.parametrize("change", ["unit", "rotation", "halved grid", "order", "degrees", "antimeridian"])
def test_points(point_fit, change):
    frame, options = sites(120), {}
    if change == "unit":
        frame = frame.set_geometry(frame.scale(1e-3, 1e-3, origin=(0, 0))).set_crs(None, allow_override=True)
    elif change == "rotation":
        frame = frame.set_geometry(frame.rotate(37, origin=(4e5, 4.6e6)))
    elif change == "halved grid":
        options["grid_spacing"] = 1000 * point_fit._record.scales.step / 8
    elif change == "order":
        frame = frame[::-1]
    else:
        frame = frame.to_crs(4326)
        if change == "antimeridian":
            longitude = (frame.geometry.x - frame.geometry.x.median()) % 360 - 180
            frame = frame.set_geometry(frame.geometry.from_xy(longitude, frame.geometry.y, crs=4326))
    fit = fit_family(frame, "gaussian", **options)
    assert_same_posterior(fit.effect, point_fit.effect, mean=0.01 if change in ("unit", "order") else 0.25)
    np.testing.assert_allclose(fit.curve().distance, point_fit.curve().distance, rtol=0.02)
    assert fit.to_geodataframe().crs == frame.crs
