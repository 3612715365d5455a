"""The case time series design (Gasparrini 2021), in which each region is its own control. It sees arrays only.

All data lie on a lattice of periods × regions. `calendar` has the time strata and the terms of time, `cross_basis` the
exposures' columns, `likelihood` the fit with the levels taken out, `intervals` its errors, and `draws` the posterior.
"""
