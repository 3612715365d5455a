"""Each kind of file gives the clean table, or is named as what it is."""

import gzip
import json
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
from layers import grid, warnings_of

import geoconf
from geoconf import InputError
from geoconf.files import text

TABLE = pd.DataFrame({"fips": [f"0{1001 + at}" for at in range(9)], "cases": np.arange(9), "rate": np.arange(9) / 4})
LAYER = grid(3).assign(fips=TABLE.fips)


def old_excel(path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Data")
    for down, row in enumerate([["Title"], list(TABLE), *TABLE.astype(object).to_numpy().tolist()]):
        for across, cell in enumerate(row):
            sheet.write(down, across, cell)
    book.save(path)


WRITERS = {
    "t.xls": old_excel,
    "t.ods": lambda path: TABLE.to_excel(path, index=False),
    "t.dta": lambda path: TABLE.to_stata(path, write_index=False),
    "t.sav": lambda path: pytest.importorskip("pyreadstat").write_sav(TABLE, str(path)),
    "t.xpt": lambda path: pytest.importorskip("pyreadstat").write_xport(TABLE, str(path), file_format_version=5),
    "t.json": lambda path: TABLE.to_json(path, orient="records"),
    "t.jsonl": lambda path: TABLE.to_json(path, orient="records", lines=True),
    "census.json": lambda path: path.write_text(json.dumps([list(TABLE), *TABLE.astype(str).to_numpy().tolist()])),
    "t.parquet": TABLE.to_parquet,
    "t.gpkg": partial(pyogrio.write_dataframe, TABLE),
} | {f"t.csv.{end}": partial(TABLE.to_csv, index=False) for end in ("gz", "bz2", "xz")}


@pytest.mark.parametrize("name", WRITERS)
def test_tables(tmp_path, name):
    WRITERS[name](tmp_path / name)
    frame = geoconf.read(LAYER, tmp_path / name, "fips")
    assert frame[["cases", "rate"]].to_numpy(float).tolist() == TABLE[["cases", "rate"]].to_numpy().tolist()
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:70])
    with pytest.raises(InputError):
        geoconf.read(LAYER, tmp_path / name, "fips")


def test_labelled_codes(tmp_path):
    labels = {"kind": {0: "rural", 1: "urban"}, "cases": {8: "refused"}}
    TABLE.assign(kind=np.arange(9) % 2).to_stata(tmp_path / "t.dta", write_index=False, value_labels=labels)
    table, said = warnings_of(geoconf.read_table, tmp_path / "t.dta")
    assert (table.kind[1], table.cases[8]) == ("urban", 8)
    assert "8 is 'refused'" in said


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("t.pdf", b"%PDF-1.4", "PDF"),
        ("t.rds", gzip.compress(b"X\n", mtime=0), "R data"),
        ("t.xls", b"<html><table>", "web page"),
        ("t.csv", b"7z\xbc\xaf", "7-Zip"),
    ],
)
def test_other_formats_are_named(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=kind) as caught:
        geoconf.read_table(tmp_path / name)
    assert "damaged" not in str(caught.value)


def test_percentages_come_out_on_one_scale(tmp_path):
    book = openpyxl.Workbook()
    for row in [["fips", "mixed", "pure"], [1, 0.12, 0.12], [2, "12%", 0.5]]:
        book.active.append(row)
    for cell in ("B2", "C2", "C3"):
        book.active[cell].number_format = "0%"
    book.save(tmp_path / "t.xlsx")
    assert geoconf.read_table(tmp_path / "t.xlsx")[["mixed", "pure"]].to_numpy().tolist() == [[12, 0.12], [12, 0.5]]


def test_topojson(tmp_path):
    shape = {"type": "Polygon", "arcs": [[0]], "properties": {"fips": "01001"}}
    objects = {"areas": {"type": "GeometryCollection", "geometries": [shape]}}
    (tmp_path / "a.topojson").write_text(
        json.dumps({"type": "Topology", "objects": objects, "arcs": [[[0, 0], [2, 0], [2, 3], [0, 0]]]})
    )
    assert geoconf.read(tmp_path / "a.topojson").area.tolist() == [3]


def test_a_primary_key_and_qgis_sources(tmp_path):
    LAYER.assign(code=np.arange(9) + 1001).drop(columns="fips").to_file(
        tmp_path / "a.gpkg", layer="zones", layer_options={"FID": "code"}
    )
    LAYER[:4].to_file(tmp_path / "a.gpkg", layer="some")
    assert geoconf.read(f"{tmp_path}/a.gpkg|layername=zones", TABLE, ("code", "fips")).cases.tolist() == list(range(9))
    assert len(geoconf.read(f"{tmp_path}/a.gpkg|layerid=1")) == 4
    assert len(geoconf.read(f"""{tmp_path}/a.gpkg|layername=some|subset="fips" > '01002'""")) == 2


@pytest.mark.parametrize(
    ("name", "encoding", "declared"),
    [
        ("Москва", "cp1251", "ANSI 1251"),
        ("Москва", "cp866", "OEM 866"),
        ("Łódź", "iso8859-2", "88592"),
        ("Αθήνα", "cp1253", "1253"),
        ("Tromsø", "cp850", "CP850"),
        ("Doña", "utf-8", "1252"),
        ("Doña", "cp1252", "UTF-8"),
    ],
)
def test_a_declared_code_page_wins_unless_the_bytes_contradict_it(tmp_path, name, encoding, declared):
    LAYER.assign(name=name).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").write_text(declared)
    assert geoconf.read(tmp_path / "a.shp").name[0] == name


def test_an_encoding_serves_the_layer_too(tmp_path):
    names = [f"第{at}区" for at in range(9)]
    LAYER.assign(ward=names).to_file(tmp_path / "a.shp", encoding="cp932")
    (tmp_path / "a.cpg").unlink()
    for encoding in ("cp932", "utf-8"):
        TABLE.assign(ward=names).to_csv(tmp_path / "t.csv", encoding=encoding)
        assert geoconf.read(tmp_path / "a.shp", tmp_path / "t.csv", "ward", encoding="cp932").cases.notna().all()


def test_too_many_rows_are_refused_before_they_are_parsed(tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_bytes(b"a,b\n" + b"1,2\n" * 12_000_001)
    monkeypatch.setattr(text, "decode", None)
    with pytest.raises(InputError, match=r"Rows in t\.csv.*above the limit"):
        geoconf.read(tmp_path / "t.csv")
    pd.DataFrame({"a": np.zeros(12_000_001, "i1")}).to_parquet(tmp_path / "t.parquet")
    monkeypatch.setattr(pd, "read_parquet", None)
    with pytest.raises(InputError, match="above the limit"):
        geoconf.read(tmp_path / "t.parquet")
