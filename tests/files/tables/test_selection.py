"""Comparisons among the conditions on rows."""

import pandas as pd
import pytest
from strata_tables import AREAS, by_age, by_region, loaded, write

import geoconf
from geoconf import InputError

pytestmark = pytest.mark.usefixtures("here")
TOTALS = by_region(by_age())
LIMIT = int(TOTALS.people[7])


@pytest.mark.parametrize("sign", [">", ">=", "<", "<=", "!="])
def test_a_comparison_keeps_the_rows_that_pandas_does(sign):
    kept = TOTALS.query(f"people {sign} {LIMIT}").code.tolist()
    write(table=TOTALS.assign(people=TOTALS.people.map("{:,}".format)))
    assert geoconf.read_table("table.csv", where={"people": f"{sign}{LIMIT}"}, decimal=".").code.tolist() == kept
    assert loaded(f"--table table.csv --where 'people{sign}{LIMIT}'").dropna().code.tolist() == kept
    assert geoconf.read(AREAS.assign(people=TOTALS.people), where={"people": f"{sign} {LIMIT}"}).code.tolist() == kept


def test_two_comparisons_make_a_range_and_dates_compare_as_dates():
    pd.DataFrame({"day": ["31/12/2019", "15/01/2020", "13/06/2020", "01/01/2021"], "n": range(4)}).to_csv("a.csv")
    assert geoconf.read_table("a.csv", where={"day": [">=2020", "<2020-06"]}).n.tolist() == [1]
    assert geoconf.read_table("a.csv", where={"day": "<=2020", "n": ">0"}).n.tolist() == [1, 2]


def test_a_label_is_no_comparison_and_text_cannot_be_compared():
    pd.DataFrame({"age": ["<5", "5-9", "<5"], "n": [1, 2, -9999]}).to_csv("a.csv", index=False)
    assert len(geoconf.read_table("a.csv", where={"age": "<5"})) == 2
    for where, message in (({"n": ">many"}, "cannot compare"), ({"age": "!= 10-14"}, "which no row has")):
        with pytest.raises(InputError, match=message):
            geoconf.read_table("a.csv", where=where)
