"""Totals are found by their arithmetic, whatever their names."""

import numpy as np
import pandas as pd
import pytest
from layers import warnings_of
from strata_tables import AREAS, by_age, by_region, loaded, write
from study_files import RNG, command

import geoconf

pytestmark = pytest.mark.usefixtures("here")
AGES = by_age()
TOTALS = by_region(AGES)


@pytest.mark.parametrize("label", ["Totale", "Ogółem", "合計", "Всего", "Z"])
@pytest.mark.parametrize("flags", ["--strata age", "--add-up cases,people"])
def test_a_total_with_unknown_ages_in_it_is_left_out_with_a_warning(label, flags):
    unknown = RNG(1).poisson(0.01 * TOTALS[["cases", "people"]])
    totals = TOTALS.assign(age=label, cases=TOTALS.cases + unknown[:, 0], people=TOTALS.people + unknown[:, 1])
    write(table=pd.concat([totals, AGES]))
    frame, said = warnings_of(loaded, f"--table table.csv {flags}")
    assert frame[["cases", "people"]].eq(TOTALS[["cases", "people"]]).all(axis=None)
    assert "treated as totals" in said


def test_an_exact_total_needs_no_warning_and_the_user_can_decide_otherwise():
    table = pd.concat([AGES, TOTALS.assign(age="Z")])
    frame, said = warnings_of(geoconf.read, AREAS, table, "code", add_up=["cases"])
    assert frame.cases.tolist() == TOTALS.cases.tolist() and not said
    for totals, cases in (("none", 2 * TOTALS.cases), ("age:Z", TOTALS.cases)):
        assert geoconf.read(AREAS, table, "code", add_up=["cases"], layout={"totals": totals}).cases.eq(cases).all()


def causes(least):
    """Return a cause, its two parts and an unrelated one, each with the region's people, and no row below a count."""
    rng = RNG(2)
    counts = {name: rng.poisson(TOTALS.people * rate) for name, rate in (("A", 8e-4), ("B", 6e-4), ("Other", 2e-3))}
    counts["Lung"] = counts["A"] + counts["B"]
    table = pd.concat([TOTALS.assign(cause=name, cases=cases) for name, cases in counts.items()])
    return table[table.cases >= least], counts


def test_nested_causes_are_not_summed():
    table, counts = causes(0)
    frame = geoconf.read(AREAS, table, "code", add_up=["cases", "people"])
    assert frame.cases.eq(counts["Lung"] + counts["Other"]).all() and frame.people.eq(TOTALS.people).all()


def test_inspect_chooses_one_cause_and_no_zeros_where_small_counts_are_hidden(capsys):
    table, _ = causes(10)
    write(table=table[table.cause != "Other"])
    printed = command(capsys, "inspect", "map.parquet", "--table", "table.csv", "--on", "code")
    suggested = printed[printed.rindex("geoconf fit") :]
    assert "--where cause=Lung" in suggested and "--population people" in suggested and "--absent zero" not in printed


@pytest.mark.parametrize(("tails", "times"), [(("010100", "020200"), 2), (("010100", "000000"), 1)])
def test_one_row_that_equals_one_other_is_a_total_only_if_its_code_says_so(tails, times):
    halves = pd.concat([TOTALS.assign(code=TOTALS.code + tail) for tail in tails])
    assert geoconf.read(AREAS, halves, "code", add_up=["people"]).people.eq(times * TOTALS.people).all()


def test_groups_of_like_size_are_no_totals():
    rng = RNG(3)
    for shares in ([0.5, 0.25, 0.25], [0.5, 0.5], [0.4, 0.3, 0.2, 0.1]):
        people = TOTALS.people.to_numpy()[:, None] * rng.dirichlet(60 * np.array(shares), 30)
        table = pd.DataFrame({"code": AREAS.code.repeat(len(shares)), "group": list("abcd")[: len(shares)] * 30})
        table["cases"] = rng.poisson(0.01 * people).ravel()
        assert geoconf.read(AREAS, table, "code", add_up=["cases"]).cases.sum() == table.cases.sum()
