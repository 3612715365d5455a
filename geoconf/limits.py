"""Sizes past which input is refused, before memory is spent on it."""

from geoconf.errors import InputError

MOST_REGIONS = 5_000_000
MOST_PANEL_CELLS = 600_000  #: Regions × periods.
MOST_GRID_CELLS = 25_000_000
MOST_COLUMNS = 500  #: Of covariates, once dummy-coded.
MOST_PROXIES = 3000
MOST_DESIGN_CELLS = 200_000_000  #: Regions × columns.
MOST_LINKS = 50_000_000
MOST_TABLE_BYTES = 1_000_000_000
MOST_LONG_ROWS = 12_000_000  #: Regions × periods, in reading and in a series.
MOST_TABLE_ROWS = MOST_LONG_ROWS
MOST_CASES = 20_000_000  #: In a plain text or Parquet file.
MOST_CASE_BYTES = 2_000_000_000
MOST_TABLE_CELLS = 200_000_000
MOST_UNPACKED_BYTES = 4_000_000_000
MOST_DRAWS = 200_000
MOST_LAG = 60
MOST_SERIES_COLUMNS = 250
MOST_SERIES_PERIODS = 40_000
MOST_BASIS = 100
MOST_CENSORED = 200


def check_size(size: float, limit: int, what: str, way_out: str) -> None:
    """Refuse a size that is above its limit."""
    if not size <= limit:
        raise InputError(f"{what}: {size:,.0f} is above the limit of {limit:,}. {way_out}")
