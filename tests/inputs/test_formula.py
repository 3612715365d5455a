"""Covariates as a formula."""

import numpy as np


def test_a_column_may_be_a_number_and_a_category_in_one_formula(regions):
    found = regions.assign(k=np.arange(60) % 3).spconf.fit("gaussian", "x", "k + C(k):w", draws=50)
    assert "k" in found.coefficients.index
