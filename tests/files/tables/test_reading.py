"""Tables as agencies publish them give the same frame as a clean file."""

import contextlib
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from layers import grid

import geoconf
from geoconf import InputError
from geoconf.errors import Notes
from geoconf.files.joining.keys import normal_key
from geoconf.files.tables.numbers import NumberText

CLEAN = pd.DataFrame(
    {
        "fips": [f"{1001 + 2 * at:05d}" for at in range(12)],
        "county": ["Doña Ana", "St. Mary's", "Le Flore", *(f"Place {letter}" for letter in "ABCDEFGHI")],
        "deaths": np.arange(12) * 370 + 11,
        "rate": np.arange(12) * 1.25 + 0.5,
    }
)
LAYER = grid(3, 4).assign(fips=CLEAN.fips, name=CLEAN.county)
CSV, BACKWARDS = CLEAN.to_csv(index=False, lineterminator="\n"), CLEAN[::-1]
HEAD, BODY = CSV.split("\n", 1)


def notes(frame):
    found = frame.attrs["geoconf"]
    return " ".join([*found["notes"], *(note for each in found["columns"].values() for note in each)])


@pytest.fixture
def joined(tmp_path):
    def join(content, name="t.csv", on="fips", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return geoconf.read(LAYER, table=tmp_path / name, on=on, **options)

    return join


def assert_clean(frame):
    np.testing.assert_array_equal(frame[["deaths", "rate"]].to_numpy(float), CLEAN[["deaths", "rate"]])
    assert frame["county"].tolist() == CLEAN.county.tolist()


def dressed(deaths, rate, **options):
    return CLEAN.assign(deaths=CLEAN.deaths.map(deaths), rate=CLEAN.rate.map(rate)).to_csv(index=False, **options)


FILES = {
    "utf-8 with a mark": CSV.encode("utf-8-sig"),
    "utf-16": BACKWARDS.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "windows": CSV.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": CSV.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "european thousands": dressed(lambda n: f"{n:,}".replace(",", "."), lambda r: str(r).replace(".", ","), sep=";"),
    "spaced thousands": dressed(lambda n: f"{n:,}".replace(",", "\u202f"), str),
    "thousands and per cent": dressed("{:,}".format, "{}%".format),
    "currency": dressed("${:,}".format, "{} €".format),
    "declared delimiter": "sep=|\n" + CLEAN.to_csv(index=False, sep="|"),
    "title rows": "Deaths by county\nSource: vital records, 2020\n\n" + CSV,
    "padded title rows": "Deaths by county,,,\n,,,\n" + CSV + ",,,\nNote: provisional,,,\n",
    "census labels": f"{HEAD}\nGeography,Area name,Estimate!!Total,Percent!!Total\n"
    + BODY.replace("010", "0500000US010"),
    "wonder": CLEAN.assign(Notes="")[["Notes", *CLEAN]].to_csv(index=False, sep="\t")
    + '"Total"\t\t\t24552\t7.4\n"---"\n"Dataset: Underlying Cause of Death, 1999-2020"\n"---"\n"1. Caveats"\n',
    "units": f"{HEAD}\n,,-,%\n{BODY}",
    "blank rows": CSV.replace("\n", "\n\n"),
    "spaces": CSV.replace(",", " , ").replace("fips", " FIPS"),
    "keys as integers": BACKWARDS.astype({"fips": int}).to_csv(index=False),
    "keys as floats": CLEAN.astype({"fips": float}).to_csv(index=False),
    "totals": f"{HEAD}\n00000,United States,99999,3.5\n01000,Alabama,24552,7.5\n{BODY}Total,,5,1.5\n",
    "row numbers": CLEAN.to_csv(),
}


@pytest.mark.parametrize("kind", FILES)
def test_text_files(joined, kind):
    frame = joined(FILES[kind])
    assert_clean(frame)
    assert frame.fips.tolist() == LAYER.fips.tolist()
    assert "matched no" not in notes(frame)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Data")
    for row in [["Table 1. Deaths"], [], list(CLEAN), *CLEAN.astype({"fips": int}).to_numpy().tolist(), ["Source: us"]]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert_clean(geoconf.read(LAYER, tmp_path / "t.xlsx", "fips"))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match=r"several sheets.*Data Copy"):
        geoconf.read(LAYER, tmp_path / "t.xlsx", "fips")
    assert_clean(geoconf.read(LAYER, tmp_path / "t.xlsx", "fips", sheet="data"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_dbf(tmp_path, encoding):
    pyogrio.write_dataframe(BACKWARDS, tmp_path / "t.dbf", encoding=encoding)
    (tmp_path / "t.cpg").unlink(missing_ok=True)
    assert_clean(geoconf.read(LAYER, tmp_path / "t.dbf", "fips"))


def test_zipped_census_download(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("ACS-Data.csv", FILES["census labels"])
        archive.writestr("ACS-Column-Metadata.csv", "a,b\n1,2\n")
    assert_clean(geoconf.read(LAYER, tmp_path / "t.zip", "fips"))


def test_another_code_page_can_be_named(joined):
    assert joined(CSV.replace("Doña Ana", "Łódź").encode("cp1250"), encoding="cp1250").county[0] == "Łódź"


@pytest.mark.parametrize("mark", ["Suppressed", "Unreliable", "<10", "*", "NA", ".", "(X)", "n/a", "-", "#N/A"])
def test_marks_become_missing(joined, mark):
    with pytest.warns(geoconf.GeoconfWarning, match="became missing"):
        frame = joined(CSV.replace(",381,", f",{mark},"))
    np.testing.assert_array_equal(frame.deaths, CLEAN.deaths.mask(CLEAN.deaths == 381))
    assert ("censored_below" in notes(frame)) == (mark in ("Suppressed", "<10", "*"))


@pytest.mark.parametrize("code", ["-9999", "-666666666"])
def test_sentinels_are_flagged(joined, code):
    with pytest.warns(geoconf.GeoconfWarning, match=code):
        assert joined(CSV.replace(",381,", f",{code},")).deaths.isna().tolist() == (CLEAN.deaths == 381).tolist()


def test_names_match_across_case_spaces_and_accents(joined):
    text = CSV.replace("Doña Ana", " DONA  ANA").replace("St. Mary's", "st marys").replace("Le Flore", "LeFlore")
    assert joined(text, on=("name", "county")).deaths.tolist() == CLEAN.deaths.tolist()


def test_unmatched_rows_are_reported_on_both_sides(joined):
    frame = joined(CSV.replace("01003", "56045"))
    assert frame.deaths.isna().tolist() == [False, True] + [False] * 10
    assert "matched no region, and were left out: 56045" in notes(frame)
    assert "have missing values: 01003" in notes(frame)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CSV + BODY.replace(".5", ".6"), {}, r"repeated values: 01001.*differ in rate.*add up only counts"),
        (CSV.replace("Place A", "Place B"), {"on": ("name", "county")}, "repeated values: Place B"),
        (CSV.replace("010", "370"), {}, "matches only 0 of"),
        (CSV, {"on": "flips"}, "Did you mean 'fips'"),
        (CSV, {"on": None}, "Both have: fips"),
        ("", {}, "is empty"),
        (HEAD, {}, "no table|no data"),
        (CSV[:-12], {}, "cut short"),
        (CSV.replace("Place A", '"Place A'), {}, "never closes"),
        (CSV.replace("Place A", "Place, A"), {}, "Row 5 .* more cells"),
        (bytes(range(256)) * 9, {}, "is not text"),
        (dressed(lambda n: f"{1 + n / 1000:.3f}", int, sep=";"), {}, "decimal="),
        (b"PK\x03\x04 no more", {"name": "t.xlsx"}, "damaged"),
        (b"\x03 no more", {"name": "t.dbf"}, "damaged"),
    ],
    ids=range(14),
)
def test_what_cannot_be_read_says_why(joined, content, options, message):
    with pytest.raises(InputError, match=message):
        joined(content, **options)


@given(st.integers(1001, 56999))
def test_one_county_in_any_spelling(code):
    spellings = [code, float(code), f"{code:05d}", f"{code}.0", f"0500000US{code:05d}", f' ="{code:05d}"']
    assert {normal_key(each) for each in spellings} == {str(code)}


@pytest.mark.parametrize("pair", [("1-11", "11-1"), ("1.1", "11"), ("-5", "5"), ("101.01", "101.1"), ("й", "и")])
def test_different_keys_stay_apart(pair):
    assert normal_key(pair[0]) != normal_key(pair[1])


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=6),
    st.sampled_from([".", ".,", ",", ",.", ", ", ".'"]),
    st.sampled_from(["{}", "${}", "{} %", " {} "]),
)
def test_numbers_survive_their_dress(cents, marks, dress):
    swap = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = [dress.format(f"{each / 100:,.2f}".translate(swap)) for each in cents]
    assert NumberText("c", cells).values(".", Notes()).tolist() == [each / 100 for each in cents]


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, len(CSV)), st.integers(0, 30), st.text('",;\t\n\r 0.e-<*\0é', max_size=6)), max_size=5
    )
)
def test_mangled_text_is_read_or_refused(tmp_path_factory, edits):
    text, path = CSV, tmp_path_factory.getbasetemp() / "mangled.csv"
    for start, length, insert in edits:
        text = text[:start] + insert + text[start + length :]
    path.write_bytes(text.encode())
    with contextlib.suppress(InputError):
        assert geoconf.read(LAYER, path, "fips").geometry.equals(LAYER.geometry)
