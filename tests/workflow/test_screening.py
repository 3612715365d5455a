"""Many fits in one table."""

import numpy as np
import pandas as pd
import pytest
from layers import voronoi, with_data

from geoconf.workflow.jobs import screening

MAP = with_data(voronoi(40))


YEARS = pd.concat([with_data(voronoi(40), seed).assign(year=2000 + seed) for seed in range(12)])


def screen(**options):
    return YEARS.spconf.fit_many(["poisson", "negbin"], "x", ["w"], by="year", expected="base", draws=200, **options)


def test_each_row_is_the_single_fit_or_the_reason_why_not():
    frame = MAP.assign(flat=1.0, wrong=-MAP.poisson)
    table = frame.spconf.fit_many(["poisson", "wrong"], ["x", "w", "flat"], expected="base", n_jobs=1)
    table = table.set_index(["outcome", "exposure"])
    for exposure in ("x", "w"):
        single = frame.spconf.fit("poisson", exposure, expected="base").effect.iloc[0]
        np.testing.assert_allclose(table.loc[("poisson", exposure), single.index].astype(float), single)
    assert table.error.isna().sum() == 2
    assert "constant" in table.error["poisson", "flat"]
    assert "negative" in table.error["wrong", "x"]


def test_groups_on_one_map_share_its_graph(monkeypatch):
    built = []
    build = screening.build_area
    monkeypatch.setattr(screening, "build_area", lambda *args, **more: built.append(1) or build(*args, **more))
    table = screen(n_jobs=1)
    assert len(built) == 1
    single = YEARS[YEARS.year == 2011].spconf.fit("negbin", "x", ["w"], expected="base", draws=200)
    assert table.iloc[-1][["year", "outcome"]].tolist() == [2011, "negbin"]
    assert table["mean"].iloc[-1] == pytest.approx(single.effect["mean"].item())


def test_a_group_too_small_to_fit_is_a_row():
    table = MAP.assign(state=["a"] * 38 + ["b"] * 2).spconf.fit_many("gaussian", "x", by="state", n_jobs=1)
    assert table.error.isna().tolist() == [True, False]
    assert "too few regions" in table.error[1]
