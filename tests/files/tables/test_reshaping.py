"""Tables with a row for each measure, or a column for each period."""

import numpy as np
import pandas as pd
import pytest
from layers import warnings_of
from study_files import MAP

import geoconf
from geoconf import InputError


def test_pivot_brings_the_limits_along():
    rows = [
        pd.DataFrame({"id": MAP.code, "measure": name, "value": at + np.arange(16.0), "low": at - 1.0})
        for at, name in enumerate(["COPD", "SMOKE"])
    ]
    found = geoconf.read(MAP, pd.concat(rows).iloc[::-1], ("code", "id"), pivot=("measure", "value"))
    assert found.loc[3, ["COPD", "SMOKE", "COPD_low", "SMOKE_low"]].tolist() == [3, 4, -1, 0]


def test_melt_and_a_packed_first_column(tmp_path):
    wide = pd.DataFrame({"code": MAP.code, "n_2018": range(16), "n_2019": range(20, 36), "pop2018": 5, "pop2019": 6})
    found = geoconf.read(MAP, wide, "code", melt=["n", "pop"], time="year")
    assert found.query("code == '01103'")[["year", "n", "pop"]].values.tolist() == [[2018, 2, 5], [2019, 22, 6]]
    lines = [f"NR,{sex},{code}\t{at} p\t: " for sex in "FM" for at, code in enumerate(MAP.code)]
    (tmp_path / "a.tsv").write_text("\n".join(["unit,sex,geo\\TIME_PERIOD\t2018 \t2019 ", *lines]))
    found = geoconf.read(MAP, tmp_path / "a.tsv", ("code", "geo"), where={"sex": "F"}, melt="n", time="year")
    assert found.query("year == 2018").n.tolist() == list(range(16)) and found.query("year == 2019").n.isna().all()


def test_pivot_over_periods_and_melt_with_gaps(tmp_path):
    rows = pd.concat(
        [
            MAP[["code"]].assign(year=year, measure=name, value=year + at)
            for year in (2018, 2019)
            for at, name in enumerate("ab")
        ]
    )
    rows.to_csv(tmp_path / "a.csv", index=False)
    assert len(geoconf.read_table(tmp_path / "a.csv", pivot=("measure", "value"))) == 32
    assert geoconf.read(MAP, rows, "code", pivot=("measure", "value"), time="year").b.tolist() == [2019, 2020] * 16
    with pytest.raises(InputError, match="several rows for one"):
        geoconf.read(MAP, pd.concat([rows, rows]), "code", pivot=("measure", "value"))
    found, said = warnings_of(geoconf.read, MAP.assign(SID74=1, SID79=2, BIR74=5), melt=["SID", "BIR"], time="year")
    assert found.SID.tolist() == [1, 2] * 16 and found.BIR.count() == 16 and "no column for 79" in said
