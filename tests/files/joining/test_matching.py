"""Keys that match by chance, and second tables."""

import numpy as np
import pandas as pd
import pytest
from layers import warnings_of

import geoconf
from geoconf import InputError


def test_codes_that_match_by_chance_are_caught_by_the_names(sids):
    table = pd.DataFrame({"code": sids.fips, "county": np.roll(sids.name, 7), "visits": 1})
    with pytest.raises(InputError, match="another place"):
        geoconf.read(sids, table, ("fips", "code"))
    assert not warnings_of(geoconf.read, sids, table.assign(county=sids.name + " County"), ("fips", "code"))[1]


def test_a_word_that_all_names_share_is_ignored(sids):
    table = pd.DataFrame({"county": sids.name + " Parish", "n": range(100)})
    assert geoconf.read(sids, table, ("name", "county")).n.tolist() == list(range(100))


def test_a_second_table_changes_nothing_of_the_first(sids):
    first = geoconf.read(sids, pd.DataFrame({"fips": sids.fips, "year": [2018] * 10 + [2019] * 90, "n": 1}), "fips")
    air = pd.concat([pd.DataFrame({"fips": sids.fips, "year": year, "pm": year % 10}) for year in (2018, 2019)])
    assert geoconf.read(first, air, "fips", where={"year": 2019}).pm.tolist() == [9] * 100
    years = geoconf.read(
        geoconf.read(sids, air, "fips", time="year"), sids[["fips"]].assign(poverty=range(100)), "fips"
    )
    assert len(years) == 200 and years.groupby("fips").poverty.nunique().eq(1).all()
    for number in range(3):
        first = geoconf.read(first, pd.DataFrame({"fips": sids.fips, "value": number + 0.5}), "fips")
    assert first.columns.is_unique and first.filter(like="value").iloc[0].sum() == 4.5


def test_regions_that_a_table_lacks_are_not_taken_for_suppressed_after_another_read(sids):
    table = pd.DataFrame({"fips": sids.fips, "n": sids.deaths.astype(object).mask(sids.deaths < 3, "<3")})[
        sids.births < 9000
    ]
    once = geoconf.read(sids, table, "fips")
    twice = geoconf.read(once, sids[["fips"]].assign(rain=1.5), "fips")
    fits = [each.spconf.fit("n", population="births", censored_below=3, draws=100) for each in (once, twice)]
    assert fits[0].to_geodataframe().fitted.equals(fits[1].to_geodataframe().fitted)
    assert fits[1].to_geodataframe().fitted[sids.births >= 9000].min() > 8


def test_a_count_is_not_offered_as_the_periods(sids):
    rows = [sids[["fips"]].assign(POP=np.arange(100) + 1900 + 3 * year, YEAR=year) for year in (1, 2)]
    with pytest.raises(InputError, match="time='YEAR'"):
        geoconf.read(sids, pd.concat(rows), "fips")
