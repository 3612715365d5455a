"""Sample layers. sample_data/README.md gives their columns, sources and licences."""

from pathlib import Path

import geopandas as gpd

from geoconf.errors import InputError, suggestion
from geoconf.files.reading import read

__all__ = ["load", "names", "path"]

_PACKAGE = Path(__file__).parent
#: Inside the package in a wheel, and beside it in a checkout.
_FOLDER = _PACKAGE / "sample_data" if (_PACKAGE / "sample_data").is_dir() else _PACKAGE.parent / "sample_data"


def names() -> list[str]:
    """The samples' names.

    Returns
    -------
    list of str
        Those that `load` and `path` take.

    Examples
    --------
    >>> "nc_sids" in names()
    True
    """
    return sorted(file.stem for file in _FOLDER.glob("*.gpkg"))


def path(name: str) -> Path:
    """Where a sample's file is.

    Parameters
    ----------
    name : str
        A sample's name, or that of the file of a table or raster that goes with one.

    Returns
    -------
    Path
        The GeoPackage, table or raster.

    Examples
    --------
    >>> path("nc_sids").name
    'nc_sids.gpkg'
    """
    if name in (file.name for pattern in ("*.csv", "*.tif", "*.nc") for file in _FOLDER.glob(pattern)):
        return _FOLDER / name
    if name not in names():
        raise InputError(f"There is no sample {name!r}. {suggestion(name, names())}")
    return _FOLDER / f"{name}.gpkg"


def load(name: str) -> gpd.GeoDataFrame:
    """Read a sample.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    GeoDataFrame
        The layer.

    Examples
    --------
    >>> len(load("baltimore_sales"))
    211
    """
    return read(path(name))
