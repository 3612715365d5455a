import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from layers import sites, voronoi, with_data
from threadpoolctl import threadpool_limits

import geoconf

matplotlib.use("agg")
threadpool_limits(1)  # The tests run side by side, so more threads would only queue.
settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


QUICK = """agency_tables columns files formats graphs known_errors layers nothing_lost qgis_plugin rasters strata tables
    trust what_if work wrong_models""".split()


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem.removeprefix("test_") in QUICK:
            item.add_marker("quick")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def validation():
    folder = os.environ.get("GEOCONF_VALIDATION_DATA")
    if not folder or not Path(folder, "scotland").is_dir():
        pytest.skip("GEOCONF_VALIDATION_DATA does not name the folder of validation data")
    return Path(folder)


@pytest.fixture
def regions():
    return with_data(voronoi(60))


@pytest.fixture
def points():
    return sites(120)


@pytest.fixture(scope="session")
def sids():
    return geoconf.datasets.load("nc_sids")


@pytest.fixture(scope="session")
def sids_fit(sids):
    return sids.spconf.fit("deaths", "pct_nonwhite", population="births")


@pytest.fixture(scope="session")
def point_fit():
    return sites(120).spconf.fit("gaussian", "x", ["w"])
