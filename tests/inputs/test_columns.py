"""Arguments, columns, formulas and missing values."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from layers import adjacency, fit_family, grid, voronoi, with_data

import geoconf
from geoconf import GeoconfWarning, InputError
from geoconf.errors import Notes
from geoconf.inputs.covariates import read_covariates

MAP = with_data(voronoi(40)).assign(income=np.arange(40) + 20.0, region=list("NSEW") * 10)


def changed(column, value, row=7):
    return MAP.assign(**{column: MAP[column].astype(float).mask(MAP.index == row, value)})


@pytest.mark.parametrize(
    ("frame", "family", "options", "message"),
    [
        (MAP, "gaussian", {"exposure": "incme"}, "Did you mean 'income'"),
        (MAP.assign(x=3.0), "gaussian", {}, "'x' is constant"),
        (MAP.assign(v=2 * MAP.w + 1), "gaussian", {"covariates": ["w", "v"]}, "'v' is collinear with 'w'"),
        (MAP.assign(w=-MAP.x), "gaussian", {}, "'w' is collinear with 'x'"),
        (changed("poisson", -1), "poisson", {}, r"negative.*1 row \(7"),
        (changed("binomial", 99), "binomial", {}, r"above the number of trials.*\(7"),
        (changed("base", 0), "poisson", {}, r"expected count is zero.*\(7"),
        (changed("x", np.inf), "gaussian", {}, r"'x' is infinite in 1 row \(7"),
        (changed("w", -np.inf), "gaussian", {}, "'w' is infinite"),
        (MAP[:5], "gaussian", {}, "too few regions"),
        (MAP[:0], "gaussian", {}, "too few regions"),
        (MAP.assign(gaussian=1.0), "gaussian", {}, "is constant"),
        (MAP.assign(poisson=0), "poisson", {}, "no cases"),
        (MAP, "gaussian", {"exposure": "region"}, "must be numbers.*inequality"),
        (MAP, "gaussian", {"covariates": ["gaussian"]}, "cannot explain itself"),
        (MAP, "gaussian", {"method": "spectral"}, "Choose from: .*semiparametric"),
        (MAP, "gaussian", {"n_basis": 0}, "whole number"),
        (MAP, "gaussian", {"draws": 10**9}, "whole number"),
        (MAP, "gaussian", {"censored_below": 10}, "for counts"),
        (MAP, "gaussian", {"priors": "pc"}, "the argument is prior="),
        (MAP, "poisson", {"population": "income"}, "only one of"),
        (MAP, "gaussian", {"exposure": ["x", "income"], "method": "bivariate"}, "one exposure"),
        (changed("w", np.nan), "gaussian", {"missing": "raise"}, r"'w' are missing in 1 row \(7"),
        (pd.DataFrame(MAP.drop(columns="geometry")), "gaussian", {}, "no active geometry"),
        (MAP.set_geometry(MAP.boundary), "gaussian", {}, "all polygons or all points"),
        (MAP.set_crs(4326, allow_override=True), "gaussian", {}, "is in degrees"),
    ],
    ids=range(26),
)
def test_mistakes_are_named(frame, family, options, message):
    with pytest.raises(InputError, match=message):
        fit_family(frame, family, **options)


def test_bad_priors_and_too_many_dummies():
    with pytest.raises(InputError, match="positive"):
        geoconf.Priors(curve_sd_rate=-1)
    frame = with_data(grid(25)).assign(label=[f"r{at}" for at in range(625)])
    for covariates in (["label"], "C(label)"):
        with pytest.raises(InputError, match="above the limit of 500"):
            frame.spconf.fit("gaussian", "x", covariates)


def test_fractional_counts_fit_with_a_note():
    assert "fractional counts in 1 row" in " ".join(fit_family(changed("poisson", 12.5), "poisson").notes)


def test_a_population_becomes_expected_counts():
    expected = MAP.assign(e=MAP.base * MAP.poisson.sum() / MAP.base.sum()).spconf.fit("poisson", "x", expected="e")
    pd.testing.assert_frame_equal(MAP.spconf.fit("poisson", "x", population="base").effect, expected.effect)


def quick(frame, covariates=("w", "flag"), **options):
    return fit_family(frame, "poisson", covariates=covariates, method="nonspatial", **options)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.astype({"x": str, "w": str, "poisson": str}),
        lambda frame: frame.astype({"x": "Float64", "poisson": "Int64", "flag": "boolean"}),
        lambda frame: frame.astype({"x": "double[pyarrow]", "poisson": "int32[pyarrow]", "flag": "bool[pyarrow]"}),
        lambda frame: frame.astype({"w": object, "flag": bool}),
        lambda frame: frame.astype({"w": str}).astype({"w": "category"}),
        lambda frame: frame.set_axis([1, 2] * 20),
        lambda frame: frame.set_index(["region", "income"]),
        lambda frame: frame.rename(columns={"x": " X "}).rename_geometry("shape"),
    ],
)
def test_types_and_indexes_do_not_matter(change):
    plain = MAP.assign(flag=(MAP.income > 35) * 1)
    frame = change(plain)
    before, fit = frame.copy(), quick(frame)
    np.testing.assert_allclose(fit.coefficients, quick(plain).coefficients)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(fit.to_geodataframe()[frame.columns], before)


def test_text_with_a_typo_is_not_dummy_coded():
    with pytest.raises(InputError, match="numbers and text such as '4O'"):
        quick(MAP.assign(w=MAP.income.astype(str).replace("40.0", "4O")), ["w"])


def test_a_formula_equals_its_columns():
    by_hand = quick(MAP.assign(a=np.log(MAP.income), b=MAP.w**2, c=MAP.w * MAP.income), ["a", "region", "b", "c"])
    fit = MAP.rename(columns={"w": "w %"}).spconf.fit(
        "poisson", "x", "log(income) + C(region) + I(`w %`**2) + `w %`:income", expected="base", method="nonspatial"
    )
    np.testing.assert_allclose(fit.coefficients, by_hand.coefficients)
    assert list(fit.coefficients.index[1:3]) == ["log(income)", "C(region)[T.N]"]


@pytest.mark.parametrize(
    "formula",
    [
        "open('{}', 'w')",
        "I(w.to_csv('{}'))",
        "{{open('{}', 'w')}}",
        "np.save('{}', w)",
        "C(region, open('{}', 'w'))",
        "I(__import__('os').mkdir('{}'))",
        "I([w for w in w])",
        "log(np)",
        "y ~ w",
    ],
)
def test_a_formula_runs_no_other_code(tmp_path, formula):
    with pytest.raises(InputError):
        MAP.spconf.fit("gaussian", "x", formula.format((tmp_path / "made").as_posix()))
    assert not list(tmp_path.iterdir())


def test_an_undefined_transform_names_its_rows():
    with pytest.raises(InputError, match=r"log\(income\) is infinite or undefined in 1 row \(7"):
        changed("income", 0).spconf.fit("gaussian", "x", "log(income)")


FORMULAS = st.recursive(
    st.sampled_from(["w", "income", "region", "1", "0", "9e99", "`x`", "'a'", "", "None"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from([*"+-*/:^>,.|", "**"]), inner)
        | st.builds(
            str.format,
            st.sampled_from(
                ["log({})", "I({})", "C({})", "({})", "poly({}, 2)", "bs({}, df=4)", "scale({})", "exp({})"]
            ),
            inner,
        )
    ),
    max_leaves=5,
)


@settings(max_examples=400)
@given(FORMULAS)
def test_any_formula_gives_numbers_or_is_refused(formula):
    with contextlib.suppress(InputError):
        table = read_covariates(MAP, formula, Notes())[0]
        assert table.values.shape == (len(MAP), len(table.columns))
        assert np.isfinite(table.values).all()


@pytest.mark.parametrize(("column", "predicted"), [("poisson", True), ("w", False), ("x", False)])
def test_excluded_rows_leave_the_likelihood(column, predicted):
    with pytest.warns(GeoconfWarning, match=rf"'{column}' are missing in 1 row \(7") as caught:
        fit = quick(changed(column, np.nan), ["w"])
    assert sum("missing" in str(each.message) for each in caught) == 1
    np.testing.assert_allclose(fit.effect["mean"], quick(MAP.drop(7), ["w"]).effect["mean"], rtol=1e-3)
    assert fit_family(changed(column, np.nan), "poisson").to_geodataframe().fitted.notna()[7] == predicted


@pytest.mark.parametrize("column", ["w", "x"])
def test_neighbours_fill_gaps(column):
    filled = changed(column, MAP[column][adjacency(MAP)[7] > 0].mean())
    fit = quick(changed(column, np.nan), ["w"], missing="neighbors")
    np.testing.assert_allclose(fit.effect, quick(filled, ["w"]).effect, rtol=1e-3)
