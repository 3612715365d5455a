"""Spectral adjustment for spatial confounding. Importing this package registers ``gdf.spconf``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geoconf import accessor as accessor
from geoconf._version import __version__
from geoconf.distributions.priors import Priors
from geoconf.errors import GeoconfWarning, InputError

if TYPE_CHECKING:
    from geoconf import datasets, simulation
    from geoconf.analyses.choice import load
    from geoconf.analyses.effect.comparison import Comparison
    from geoconf.analyses.fit import Fit
    from geoconf.analyses.what_if import WhatIf
    from geoconf.files.reading import read, read_table
    from geoconf.inputs.standardisation import expected_counts
    from geoconf.results.grids import Grid
    from geoconf.study.running import run

__all__ = [
    "Comparison", "Fit", "GeoconfWarning", "Grid", "InputError", "Priors", "WhatIf", "__version__", "datasets",
    "expected_counts", "load", "read", "read_table", "run", "simulation",
]  # fmt: skip

_LATE = {
    "read": "files.reading",
    "read_table": "files.reading",
    "expected_counts": "inputs.standardisation",
    "Grid": "results.grids",
    "Comparison": "analyses.effect.comparison",
    "Fit": "analyses.fit",
    "load": "analyses.choice",
    "WhatIf": "analyses.what_if",
    "run": "study.running",
}


def __getattr__(name: str) -> Any:
    if name in _LATE:
        return getattr(import_module(f"geoconf.{_LATE[name]}"), name)
    if name in __all__:
        return import_module(f"geoconf.{name}")
    raise AttributeError(f"module 'geoconf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
