"""Codes for missing, packed cells, stacked headers and rare formats."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from layers import fit_family, panel, voronoi, warnings_of

import geoconf
from geoconf import InputError


@pytest.mark.parametrize("codes", [[-7777], [-123456], [-666666666, -4444]])
def test_a_repeated_value_far_from_the_rest_is_never_fitted_in_silence(sids, tmp_path, codes):
    values = sids.pct_nonwhite.round(1).to_numpy().copy()
    values[: 4 * len(codes)] = np.repeat(codes, 4)
    pd.DataFrame({"fips": sids.fips, "share": values}).to_csv(tmp_path / "a.csv", index=False)
    _, said = warnings_of(geoconf.read, sids, tmp_path / "a.csv", "fips")
    assert all(str(code) in said.replace(",", "") for code in codes)


def test_an_estimate_with_its_interval_becomes_three_columns(tmp_path):
    (tmp_path / "a.csv").write_text('id,life\n1,"77.5 (76.1, 78.9)"\n2,"80.0 (79.0, 81.5)"\n')
    assert geoconf.read_table(tmp_path / "a.csv").iloc[1].tolist() == [2, 80.0, 79.0, 81.5]


def test_a_header_of_two_rows_keeps_the_columns_that_are_merged_downwards(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for row in (
        ["Code", "Men", None, "Women", None],
        [None, "Young", "Old", "Young", "Old"],
        *([f"E{at}", 1, 2, 3, at] for at in range(9)),
    ):
        book.active.append(row)
    for cells in ("A1:A2", "B1:C1", "D1:E1"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "a.xlsx")
    assert list(geoconf.read_table(tmp_path / "a.xlsx")) == ["Code", "Men Young", "Men Old", "Women Young", "Women Old"]


def test_sas_files(tmp_path):
    pyreadstat, wanted = (
        pytest.importorskip("pyreadstat"),
        pd.DataFrame({"fips": ["01001", "01003"], "deaths": [4.0, np.nan]}),
    )
    pyreadstat.write_xport(wanted, tmp_path / "a.xpt", file_format_version=8)
    for path in (tmp_path / "a.xpt", Path(__file__).parents[2] / "fixtures" / "made_up.sas7bdat"):
        pd.testing.assert_frame_equal(geoconf.read_table(path), wanted, check_dtype=False)


def test_a_grib_file_is_told_its_way(tmp_path, sids):
    (tmp_path / "a.grib2").write_bytes(b"GRIB\0\0\0\2" + bytes(200))
    with pytest.raises(InputError, match="NetCDF"):
        sids.spconf.zonal(tmp_path / "a.grib2")


@pytest.mark.parametrize(
    "labels",
    [
        ["2014-W52", "2014-W53", "2015-W01"],
        pd.to_datetime(["2020-01-31", "2020-02-29", "2020-03-31"]),
        ["2018/19", "2019/20", "2020/21"],
    ],
)
def test_ordinary_periods_are_quiet(labels):
    years = panel(voronoi(20), 3).assign(year=np.repeat(labels, 20))
    fit, said = warnings_of(fit_family, years, "gaussian", time="year", method="standard", draws=100)
    assert "overlap" not in said and "00:00" not in fit.summary() and fit.plot_map("x", period=labels[1]).collections
