"""Totals and overlaps among age groups."""

import numpy as np
import pandas as pd
import pytest

import geoconf
from geoconf import InputError


def strata(levels, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame([(area, level) for area in range(30) for level in levels], columns=["area", "group"])
    return table.assign(people=rng.integers(200, 900, len(table)), cases=rng.integers(0, 9, len(table)))


@pytest.mark.parametrize("name", ["All other", "Total of the rest", "Autres, tous"])
def test_a_part_is_kept_whatever_its_name(name):
    table = strata(["White", "Black", name])
    assert geoconf.expected_counts(table, "cases", "people", "area", "group").observed.sum() == table.cases.sum()


@pytest.mark.parametrize("name", ["Insgesamt", "T", "999", None])
def test_a_total_is_known_by_its_numbers(name):
    parts = strata(["a", "b", "c"])
    table = pd.concat([parts, parts.groupby("area", as_index=False)[["people", "cases"]].sum().assign(group=name)])
    assert geoconf.expected_counts(table, "cases", "people", "area", "group").observed.sum() == parts.cases.sum()


@pytest.mark.parametrize(
    "groups", [["0-64", "65 or older", "85 or older"], ["Y_LT65", "Y_GE65", "Y_GE85"], ["<65", "≥65", "≥85"]]
)
def test_open_age_groups_that_overlap_are_refused(groups):
    with pytest.raises(InputError, match="overlap"):
        geoconf.expected_counts(strata(groups), "cases", "people", "area", "group")
