"""The declaration of the case time series design. It has no field and no scales, and `geoconf.series` fits it."""

from geoconf.models.methods.constant import STANDARD
from geoconf.models.methods.method import Method

CASE_TIME_SERIES = Method(
    name="series",
    term=STANDARD.term,
    words=lambda facts: (
        "Each region was compared with itself over time, by the case time series design (Gasparrini 2021)."
    ),
    # In standard errors, from benchmarks/series_placebos.py.
    calibration=0.9,
    rank=6,
    compared="never",
    spatial=False,
    long_series=True,
)
