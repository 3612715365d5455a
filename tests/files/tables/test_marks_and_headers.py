"""Marks, codes, headers and keys as agencies write them. What is honest stays quiet."""

import numpy as np
import pandas as pd
import pytest
from layers import grid, warnings_of, with_data
from numpy.testing import assert_allclose

import geoconf
from geoconf import InputError

SIZE = 36
CODES = [f"37{2 * at + 1:03d}" for at in range(SIZE)]
LAYER = with_data(grid(6)).assign(fips=CODES)
RATES = np.round(np.random.default_rng(0).uniform(260, 330, SIZE), 1)
COUNTS = np.arange(SIZE) * 7 + 12


@pytest.fixture
def written(tmp_path):
    def write(columns, sep=",", name="t.csv"):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False, sep=sep)
        return tmp_path / name

    return write


@pytest.fixture
def column(written):
    def read(cells, sep=",", others=None, **options):
        columns = {"fips": CODES[: len(cells)], "v": cells} | (others or {})
        table, said = warnings_of(geoconf.read_table, written(columns, sep), **options)
        return table.v.to_numpy(), said

    return read


def with_cells(values, cells):
    return [cells.get(at, value) for at, value in enumerate(values.tolist())]


@pytest.mark.parametrize(
    "mark",
    [
        "3 or fewer",
        "[c]",
        "[x]",
        "x",
        "^",
        "np",
        "DSU",
        "1-4",
        "1 to 9",
        "<5*",
        ": c",
        ".a",
        "<Null>",
        "Insufficient Data",
    ],
)
def test_marks(column, mark):
    values, said = column(with_cells(COUNTS, {3: mark}))
    assert_allclose(values, with_cells(COUNTS, {3: np.nan}))
    assert "became missing" in said


def test_bounds_and_flags(column):
    values, said = column(
        with_cells(RATES, {0: "250,000+", 1: "2,500-", 2: ">95", 3: "301.5 p", 4: "288.0*", 5: "12.3†"})
    )
    assert values[:6].tolist() == [250_000, 2500, 95, 301.5, 288, 12.3]
    assert "their bound" in said and "flags after numbers" in said


@pytest.mark.parametrize(
    "cells", [["<1", "1-4", "5-9", "10-14", "85+"], ["N", "Y", "N"], ["x", "", "x"], [*"123456", "5 km"]]
)
def test_categories_stay_text(column, cells):
    values, said = column(cells)
    assert (values[-1], said) == (cells[-1], "")


@pytest.mark.parametrize("code", [-1, -9, -88, -99.9, -9.99, -8888])
def test_a_repeated_negative_code(column, code):
    values, said = column(with_cells(RATES, {1: code, 5: code}))
    assert_allclose(values, with_cells(RATES, {1: np.nan, 5: np.nan}))
    assert "code for a missing value" in said


def test_a_doubtful_code_is_kept_and_the_way_out_works(column):
    cells = with_cells(COUNTS - 12, {1: -1, 5: -1, 9: -1})
    assert "missing_values={'v': [-1]}" in column(cells)[1]
    values, said = column(cells, missing_values={"v": [-1]})
    assert (np.isnan(values).sum(), said) == (3, "")


def test_brackets_round_unreliable_rates(column):
    values, said = column(with_cells(RATES, {at: f"({RATES[at]})" for at in (1, 4, 7)}))
    assert_allclose(values, RATES)
    assert "brackets" in said


@pytest.mark.parametrize(
    "values",
    [
        np.round(np.random.default_rng(1).normal(3, 4, SIZE), 1),
        np.arange(SIZE) % 9 - 2,
        np.array([5, -3, 2]),
        np.array([1.125, 2, 3.375]),
        np.round(RATES / 29, 3),
    ],
)
@pytest.mark.parametrize("sep", [",", "\t"])
def test_honest_numbers_stay_quiet(column, values, sep):
    for dress in ("{:g}".format, lambda value: f"({-value:g})" if value < 0 else f"{value:g}"):
        found, said = column(list(map(dress, values)), sep)
        assert (found.tolist(), said) == (values.tolist(), "")


@pytest.mark.parametrize("sep", [",", "\t", ";"])
def test_dots_among_whole_numbers_are_thousands(column, sep):
    people = np.append([388, 904, 731], 1007 * COUNTS[3:])
    cells = [f"{each:,}".replace(",", ".") for each in people]
    values, said = column(cells, sep)
    assert values.tolist() == people.tolist()
    assert "decimal='.'" in said
    assert column(cells, sep, decimal=".")[0][3] == people[3] / 1000


def test_a_footnote_does_not_flip_the_decimal_mark(column):
    values = column([f"{each / 29:.3f}" for each in RATES], others={"notes": ["1,2", *[""] * (SIZE - 1)]})[0]
    assert_allclose(values, RATES / 29, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("fips,rate,low,pm,low\n37001,5,4,9,8\n37003,6,5,7,6\n", ["fips", "rate", "low", "pm", "low_2"]),
        (
            ",Men,,Women,\nfips,cases,pop,cases,pop\n37001,5,4,9,8\n37003,6,5,7,6\n",
            ["fips", "Men cases", "Men pop", "Women cases", "Women pop"],
        ),
        (
            "Title,,,\n,County,Unemploy-,\nCode,Code,ment,Force\n37,1,5,4\n37,3,6,5\n",
            ["Code", "County Code", "Unemployment", "Force"],
        ),
        (
            "People;;;\n;;Date;Date\n;;31.12.2020;31.12.2021\n37001;Ashe;5;4\n37003;Dare;6;5\n",
            ["column_1", "column_2", "31.12.2020", "31.12.2021"],
        ),
        ('"fips" "cases"\n"1" "37001" 5\n"2" "37003" 6\n', ["column_1", "fips", "cases"]),
        ("fips\tcases\n\t37001\t5\n\t37003\t6\n", ["fips", "cases"]),
    ],
)
def test_headers(tmp_path, text, names):
    (tmp_path / "t.txt").write_text(text)
    table = geoconf.read_table(tmp_path / "t.txt")
    assert (list(table.columns), len(table)) == (names, 2)


@pytest.mark.parametrize(
    ("keys", "on"),
    [
        ({"state": 37, "county": [int(code[2:]) for code in CODES]}, ("fips", ["state", "county"])),
        ({"place": [f"{code} Some Name" for code in CODES]}, ("fips", "place")),
        ({"place": [f"Some Name ({code})" for code in CODES]}, ("fips", "place")),
        ({"fips": [f"{code}{at % 10}" for at, code in enumerate(CODES)]}, "fips"),
    ],
)
def test_keys(written, keys, on):
    frame, said = warnings_of(geoconf.read, LAYER, written(pd.DataFrame(keys | {"v": COUNTS})[::-1]), on)
    assert (frame.v.tolist(), said) == (COUNTS.tolist(), "")


def test_keys_of_several_columns_on_both_sides(written):
    parts = {"state": np.arange(SIZE) // 9, "county": np.arange(SIZE) % 9}
    layer, table = LAYER.assign(**parts), written(parts | {"v": COUNTS})
    with pytest.raises(InputError, match=r"on=\(\['state', 'county'\], \['state', 'county'\]\)"):
        geoconf.read(layer, table, ["state", "county"])
    assert geoconf.read(layer, table, (["state", "county"],) * 2).v.tolist() == COUNTS.tolist()


def test_choosing_rows(written):
    table = written({"fips": CODES * 2, "year": np.repeat([2019, 2020], SIZE), "v": [*COUNTS, *RATES]})
    with pytest.raises(InputError, match=r"where=\{'year': 2019\}.*time='year'.*add up only counts"):
        geoconf.read(LAYER, table, "fips")
    assert geoconf.read(LAYER, table, "fips", where={"Year": "2020"}).v.tolist() == RATES.tolist()
    part, said = warnings_of(
        geoconf.read, LAYER.assign(half=np.arange(SIZE) < 9), table, "fips", where={"year": 2019, "half": True}
    )
    assert (part.v.tolist(), said) == (COUNTS[:9].tolist(), "")
    for options, message in (
        ({"where": {"year": 2018}}, "2019, 2020"),
        ({"where": {"yaer": 1}}, "'year'"),
        ({"missing_values": {"vv": [1]}}, "'v'"),
    ):
        with pytest.raises(InputError, match=message):
            geoconf.read_table(table, **options)


@pytest.mark.parametrize("cells", [list(map(str, COUNTS)), with_cells(COUNTS, {2: "see note"})])
def test_the_tables_numbers_replace_the_layers_even_as_text(cells):
    frame, said = warnings_of(geoconf.read, LAYER, pd.DataFrame({"fips": CODES, "poisson": cells}), "fips")
    assert frame.poisson.tolist() == cells
    assert "poisson_layer" in said


def test_rows_that_did_not_join_are_not_suppressed_counts(written):
    table = written({"fips": ["37999", *CODES[1:]], "cases": with_cells(COUNTS, {4: "Suppressed"})})
    frame = geoconf.read(LAYER, table, "fips")[::-1]
    found, said = warnings_of(
        frame.spconf.fit, "cases", "x", expected="base", censored_below=10, method="standard", draws=200
    )
    assert "not taken as suppressed" in said
    assert "from 0 to 9 in 1 row (4 " in " ".join(found.notes)
    absent = frame.assign(base=frame.base.where(frame.cases.notna()))
    assert (
        "Censoring needs the population"
        in warnings_of(absent.spconf.fit, "cases", "x", expected="base", censored_below=10, draws=200)[1]
    )


def test_empty_areas_are_not_parts_of_one_region():
    empty = np.arange(SIZE) < 2
    frame = LAYER.assign(
        **{name: LAYER[name].mask(empty, 0) for name in ("poisson", "base", "x")}, remark=np.where(empty, "water", None)
    )
    assert frame.spconf.fit("poisson", "x", population="base", draws=100).to_geodataframe().evidence[0] == 0


@pytest.mark.parametrize(
    ("name", "on", "values", "count", "first"),
    [
        ("scp_iowa_incd.csv", "fips", "Lower 95% Confidence Interval", 99, ("19029", 531.4)),
        ("scp_death.csv", "fips", "Upper CI (Rate)", 2700, ("12125", 176.9)),
        ("laucnty16.xlsx", ("fips", ["State FIPS Code", "County FIPS Code"]), "Labor Force", 3108, ("01001", 25966)),
    ],
)
def test_real_downloads(validation, name, on, values, count, first):
    frame = geoconf.read(validation / "us_counties/counties.gpkg", validation / "agency_tables" / name, on)
    assert frame[values].count() >= count
    assert frame.set_index("fips")[values][first[0]] == first[1]
