"""Small counts that the report hides."""

import json
import re

import numpy as np
import pytest
from layers import fit_family, grid, with_data


@pytest.mark.parametrize("exposure", ["x", None])
@pytest.mark.parametrize("family", ["poisson", "negbin"])
def test_the_page_hardly_changes_with_a_hidden_count(family, exposure, tmp_path):
    frame, found = with_data(grid(7)), []
    for count in (1, 9):
        frame[family] = frame[family].clip(lower=12).mask(frame.index == 3, count)
        fit = fit_family(frame, family, exposure, draws=400)
        fit.report(tmp_path / "a.html", hide_below=10, overwrite=True)
        page = (tmp_path / "a.html").read_text(encoding="utf-8")
        data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
        assert data["observed"][3] is None
        assert f"{frame[family].sum():,}" not in re.sub(r"<(script|svg).*?</\1>", "", page, flags=re.DOTALL)
        found.append([data["risk"][0][3] * frame.base[3], fit.to_geodataframe().risk[3] * frame.base[3]])
    shown, own = np.diff(found, axis=0)[0]
    assert abs(shown) < 1 and own > 2
