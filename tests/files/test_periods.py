"""A column of periods is read as a whole, into periods with a first and a last day."""

import numpy as np
import pandas as pd
import pytest
from layers import coded, warnings_of

import geoconf
from geoconf import InputError
from geoconf.errors import Notes
from geoconf.files.periods.columns import read_periods

LAYER = coded(12)


def periods_of(values, name="t"):
    return read_periods(pd.Series(values, name=name), Notes(quiet=True))


def long_table(name, labels, **columns):
    return (
        pd.MultiIndex.from_product([LAYER["code"], labels], names=["code", name])
        .to_frame(index=False)
        .assign(**columns)
    )


@pytest.mark.parametrize(("labels", "first", "last"), [
    (["2017-02-06/2017-02-12", "2017-02-13/2017-02-19"], "2017-02-06", "2017-02-19"),
    (["2015-W11", "2015-W12", "2015-W13"], "2015-03-09", "2015-03-29"),
    (["2015-52", "2015-53", "2016-01"], "2015-12-21", "2016-01-10"),
    (["2018SunW3", "2018SunW4"], "2018-01-14", "2018-01-27"),
    (["3/12/20", "3/13/20", "3/14/20"], "2020-03-12", "2020-03-14"),
    (["2022", "2023", "2024 (provisional)"], "2022-01-01", "2024-12-31"),
    (["2016-05-01", "2016-06-01", "2016-07-01"], "2016-05-01", "2016-07-31"),
    (["9 Oct 2019", "10 Oct 2019"], "2019-10-09", "2019-10-10"),
    (pd.period_range("2019", periods=2, freq="Y-MAR"), "2018-04-01", "2020-03-31"),
    (pd.interval_range(pd.Timestamp("2020-01-01"), periods=2, freq="10D", closed="left"), "2020-01-01", "2020-01-20"),
])  # fmt: skip
def test_spans(labels, first, last):
    periods = periods_of(labels[::-1])
    spans = periods.spans("test", Notes(quiet=True))
    assert spans.left[0] == pd.Timestamp(first)
    assert spans.right[-1] == pd.Timestamp(last) + pd.Timedelta(days=1)
    assert periods.codes.tolist() == list(range(len(labels)))[::-1]
    assert periods.times.tolist() == list(range(len(labels)))


@pytest.mark.parametrize("labels", [["2009-10", "2010-11", "2011-12"], ["2016/17", "2017/18"], ["FY2019", "FY2020"]])
def test_financial_years_have_an_order_and_no_days(labels):
    assert periods_of(labels[::-1]).labels == labels
    people = geoconf.read(LAYER, long_table("year", labels, people=9), "code", time="year")
    cases = pd.DataFrame({"code": "04001", "year": ["2010-06-01", "2017-06-01"]})
    with pytest.raises(InputError, match="first and last day"):
        geoconf.read(people, cases, "code", count="n")


def test_the_dates_of_cases_are_settled_together():
    people = geoconf.read(LAYER, long_table("month", ["2019-02-01", "2019-03-01"], people=9), "code", time="month")
    cases = pd.DataFrame({"code": "04001", "month": ["02/03/2019", "02/20/2019", "03/02/2019"]})
    assert geoconf.read(people, cases, "code", count="n").groupby("month")["n"].sum().tolist() == [2, 1]
    with pytest.raises(InputError, match="day first or the month first"):
        geoconf.read(people, cases.drop(index=1), "code", count="n")


def test_cases_are_summed_into_a_calendar_or_cut_to_a_year():
    cases = pd.DataFrame({"code": "04003", "onset": ["2020-11-30", "2021-02-01", "2021-02-27"]})
    months = geoconf.read(LAYER, cases, "code", count="n", time="onset", every="month")
    assert months.groupby("onset")["n"].sum().to_dict() == {"2020-11": 1, "2020-12": 0, "2021-01": 0, "2021-02": 2}
    assert geoconf.read(LAYER, cases, "code", count="n", where={"onset": 2021})["n"].sum() == 2
    with pytest.raises(InputError, match="add_up="):
        geoconf.read(LAYER, cases, "code", time="onset", every="month")


def test_a_period_from_two_columns():
    table = long_table("week", [52, 53, 1], n=3)
    table["year"] = np.where(table["week"] == 1, 2021, 2020)
    with pytest.raises(InputError, match=r"time=\['year', 'week'\]"):
        geoconf.read(LAYER, table, "code", time="year")
    frame = geoconf.read(LAYER, table, "code", time=["year", "week"])
    assert frame["period"].unique().tolist() == ["2020-W52", "2020-W53", "2021-W01"]


def test_two_digit_years_across_the_columns():
    table = pd.DataFrame({"code": LAYER["code"], "n00": 3, "n98": 1, "n99": 2})
    frame = geoconf.read(LAYER, table, "code", melt="n", time="year")
    assert frame.groupby("year")["n"].max().to_dict() == {1998: 1, 1999: 2, 2000: 3}


def test_a_crosstab_whose_blanks_are_zeros(tmp_path):
    rows = [f"{code}\t{number or ''}\t2" for number, code in enumerate(LAYER["code"])]
    (tmp_path / "t.csv").write_text("\n".join(["District\tYear", "\t2011\t2012", *rows]))
    frame = geoconf.read(LAYER, tmp_path / "t.csv", ("code", "District"), melt="n", time="year", absent="zero")
    assert frame.query("year == 2011")["n"].tolist() == list(range(12))


def test_running_totals_are_noticed_and_never_give_a_negative_count():
    new = np.random.default_rng(0).poisson(9, (12, 6))
    table = long_table("day", pd.date_range("2020-03-01", periods=6), n=new.cumsum(axis=1).ravel(), people=1000)
    frame = geoconf.read(LAYER, table, "code", time="day")
    assert "cumulative=['n']" in warnings_of(frame.spconf.fit, "n", population="people", time="day", draws=100)[1]
    frame = geoconf.read(LAYER, table, "code", time="day", cumulative=["n"])
    assert frame["n"].tolist() == new.ravel().tolist()
    assert "running" not in warnings_of(frame.spconf.fit, "n", population="people", time="day", draws=100)[1]
    table.loc[2, "n"] += 500
    frame, said = warnings_of(geoconf.read, LAYER, table, "code", time="day", cumulative=["n"])
    assert "falls" in said
    assert frame["n"].min() >= 0
