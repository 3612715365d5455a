"""The decisions on a table's layout are shown and recorded, and the user can make each."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from layers import warnings_of
from strata_tables import AREAS, by_age, by_region, words, write
from study_files import RNG, command

import geoconf
from geoconf import InputError
from geoconf.errors import Notes
from geoconf.files.periods.columns import read_periods

pytestmark = pytest.mark.usefixtures("here")
TOTALS = by_region(by_age())


def dressed(here, table):
    text = f"Deaths by area\n\n{table.to_csv(index=False)}\nSource: the registry\nPrinted in May\n"
    (here / "table.csv").write_text(text)


def test_inspect_prints_the_decisions_and_the_study_file_records_them(here, capsys):
    table = pd.concat([by_age(), TOTALS.assign(age="Z")])
    write()
    dressed(here, table.assign(x=np.where(table.code == "04001", -9999, table.code.astype(int) % 7)))
    printed = command(capsys, "inspect", "map.parquet", "--table", "table.csv", "--on", "code")
    for decision in ("header=3", "notes=2", "codes=x:-9999", "totals=age:Z", "ages=age"):
        assert f"    {decision} " in printed
    command(capsys, *words("--table table.csv --strata age --out results"))
    study = here / "results" / "study.toml"
    assert '"age:Z"' in study.read_text() and not any("is now read" in note for note in geoconf.run(study).notes)
    study.write_text(study.read_text().replace('notes = "2"', 'notes = "3"'))
    assert "is now read with notes=2, and was read with notes=3" in warnings_of(geoconf.run, study)[1]


def test_the_header_the_notes_and_the_codes_can_be_given(here):
    (here / "a.csv").write_text(
        "first,second\nplace,change\n" + "".join(f"p{at},{at}\n" for at in range(20)) + "q,-999\n"
    )
    table = geoconf.read_table("a.csv", layout={"header": 2})
    assert list(table) == ["place", "change"] and table.change.isna().sum() == 1
    assert geoconf.read_table("a.csv", layout={"header": 2, "codes": "none"}).change.min() == -999
    assert geoconf.read_table("a.csv", layout={"header": 2, "codes": "change:0", "notes": 1}).change.min() == 1
    for layout, message in (({"heading": 1}, "Did you mean 'header'"), ({"weeks": "odd"}, "iso or mmwr"),
                            ({"header": 99}, "no header in row 99"), ("header", "takes a dict")):  # fmt: skip
        with pytest.raises(InputError, match=message):
            geoconf.read_table("a.csv", layout=layout)


@pytest.mark.parametrize("foot", ["", "Source: the registry\n"])
def test_a_row_whose_key_is_in_the_layer_is_never_a_note(here, foot):
    named = AREAS.assign(name=[f"Town {chr(65 + at // 6)}{chr(97 + at % 6)}" for at in range(30)])
    table = TOTALS.astype({"cases": "Int64", "people": "Int64"}).assign(code=named.name)
    table.loc[[27, 28, 29], ["cases", "people"]] = pd.NA
    (here / "a.csv").write_text(table.to_csv(index=False) + foot)
    frame = geoconf.read(named, "a.csv", ("name", "code"), absent="zero")
    assert frame.cases[27:].isna().all() and "30 rows read" in repr(frame.attrs)
    with pytest.raises(InputError, match="is a region of the layer"):
        geoconf.read(named, "a.csv", ("name", "code"), layout={"notes": 2})


def test_names_that_are_merged_down_over_blank_rows_stay_in_the_header():
    book = openpyxl.Workbook()
    rows = [["Hospital stays"], [], ["Area", "Stroke", None, "Asthma"], [], [], [None, "2021", None, "2021"]]
    for row in [*rows, [None, "Number", "Rate", "Number", "Rate"], *([f"a{at}", at, 1.5, at, 2.5] for at in range(9))]:
        book.active.append(row)
    book.save("a.xlsx")
    assert {"Stroke 2021 Number", "Asthma 2021 Rate"} <= set(geoconf.read_table("a.xlsx"))


def test_a_table_whose_headers_are_the_regions_is_turned():
    TOTALS.set_index("code").T.rename_axis("area").to_csv("a.csv")
    frame = geoconf.read(AREAS, "a.csv", ("code", "area"))
    assert frame[["cases", "people"]].eq(TOTALS[["cases", "people"]]).all(axis=None)
    with pytest.raises(InputError, match="matches only 0"):
        geoconf.read(AREAS, "a.csv", ("code", "area"), layout={"regions": "rows"})


def test_json_stat_is_named(here):
    (here / "a.json").write_text(json.dumps({"id": ["area"], "size": [2], "dimension": {"area": {}}, "value": [1, 2]}))
    with pytest.raises(InputError, match="JSON-stat"):
        geoconf.read_table("a.json")


def test_the_numbers_of_sites_are_no_codes_for_missing(capsys):
    sites = [*(370_010_000 + 20_003 * np.arange(20)), 471_630_007, 471_650_007, 511_630_003]
    pd.DataFrame({"Site ID": sites * 4, "monitor": sites * 4, "pm": 8.5, "lat": 35.1, "lon": -79}).to_csv("a.csv")
    printed = command(capsys, "inspect", "a.csv")
    # Under a name that does not say what they are, only the few that stand apart are pointed out.
    assert "'Site ID' has" not in printed and "'monitor' has 471630007" in printed


def first_days(columns, time, **options):
    table = pd.DataFrame(columns).merge(AREAS[["code"]], how="cross").assign(n=1)
    frame = geoconf.read(AREAS, table, "code", time=time, **options)
    notes = Notes()
    periods = read_periods(frame[time if isinstance(time, str) else "period"], notes)
    return periods.spans("place a date", notes).left.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(("columns", "by_decision"), [
    ({"week": [202614, 202615]}, {"weeks=iso": ["2026-03-30", "2026-04-06"],
                                  "weeks=mmwr": ["2026-04-05", "2026-04-12"]}),
    ({"year": 2026, "week": [1, 2]}, {"weeks=iso": ["2025-12-29", "2026-01-05"],
                                      "weeks=mmwr": ["2026-01-04", "2026-01-11"]}),
    ({"fiscal_year": [2019, 2020]}, {"years=ending-september": ["2018-10-01", "2019-10-01"],
                                     "years=starting-april": ["2019-04-01", "2020-04-01"],
                                     "years=calendar": ["2019-01-01", "2020-01-01"]}),
    ({"Fiscal Year": 2019, "Quarter": [1, 2]}, {"years=ending-september": ["2018-10-01", "2019-01-01"]}),
    ({"year": ["2018/19", "2019/20"]}, {"years=starting-april": ["2018-04-01", "2019-04-01"],
                                        "years=ending-september": ["2018-10-01", "2019-10-01"]}),
])  # fmt: skip
def test_two_plausible_calendars_are_refused_and_each_has_its_flag(columns, by_decision):
    time = list(columns) if len(columns) > 1 else next(iter(columns))
    with pytest.raises(InputError, match="must be known") as refusal:
        first_days(columns, time)
    for decision, days in by_decision.items():
        layout = dict([decision.split("=")])
        assert f"layout={layout}" in str(refusal.value) and first_days(columns, time, layout=layout) == days


def test_weeks_that_say_their_kind():
    assert first_days({"MMWR Year": 2026, "MMWR Week": [1, 2]}, ["MMWR Year", "MMWR Week"]) == [
        "2026-01-04",
        "2026-01-11",
    ]
    days, said = warnings_of(first_days, {"week": ["2015-W51", "2015-W52", "2016-W01"]}, "week")
    assert days == ["2015-12-14", "2015-12-21", "2016-01-04"] and "taken for ISO weeks" in said


@pytest.mark.parametrize("form", ["%d%m%Y", "%m%d%Y"])
def test_dates_of_eight_digits_are_read_the_one_way_that_fits(form):
    days = pd.DatetimeIndex(RNG(0).choice(pd.date_range("2019-02-01", "2019-07-31"), 300))
    pd.DataFrame({"day": days.strftime(form), "code": AREAS.code.tolist() * 10}).to_csv("a.csv", index=False)
    frame = geoconf.read(AREAS, "a.csv", "code", count="n", time="day", every="month")
    assert frame.groupby("day").n.sum().tolist() == days.month.value_counts().sort_index().tolist()


def test_dates_that_fit_both_ways_are_decided():
    cases = pd.DataFrame({"code": "04001", "day": ["03/01/2020", "04/01/2020", "03/02/2020"]})
    with pytest.raises(InputError, match="day first or the month first"):
        geoconf.read(AREAS, cases, "code", count="n", time="day", every="month")
    for order, months in (("day-first", ["2020-01", "2020-02"]), ("month-first", ["2020-03", "2020-04"])):
        frame = geoconf.read(AREAS, cases, "code", count="n", time="day", every="month", layout={"dates": order})
        assert frame[frame.n > 0].day.astype(str).tolist() == months


def test_local_times_in_a_gis_file_keep_their_days(here):
    point = AREAS.representative_point().to_crs(4326)[0].__geo_interface__
    times = ["2021-11-06T22:15:00-04:00", "2021-11-07T22:15:00-05:00"]
    features = [{"type": "Feature", "geometry": point, "properties": {"when": time}} for time in times]
    (here / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    frame = geoconf.read(AREAS, "a.geojson", count="n", time="when", every="day")
    assert frame[frame.n > 0].when.astype(str).tolist() == ["2021-11-06", "2021-11-07"]
