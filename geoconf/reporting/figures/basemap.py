"""Tiles behind a map: the only use of the network, and only when asked for."""

from os import PathLike, fspath
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from pyproj import CRS

from geoconf._types import FilePath
from geoconf._version import __version__
from geoconf.errors import InputError, warn
from geoconf.files.text import existing

_PATIENCE = 3.0  #: Seconds to wait for a tile.
_AGENT = {"User-Agent": f"geoconf/{__version__}"}
#: True for OpenStreetMap, a contextily provider or its name, a tile URL, or the path of a raster.
Basemap: TypeAlias = bool | FilePath | dict[str, object]


def _source(basemap: Basemap) -> str | dict[str, object]:
    """Return what contextily takes as the source of a basemap."""
    import contextily

    if basemap is True:
        # Its policy allows light use with no key, by a program that names itself and shows the attribution.
        provider: dict[str, object] = contextily.providers.OpenStreetMap.Mapnik
        return provider
    if isinstance(basemap, dict) or (isinstance(basemap, str) and "://" in basemap):
        return basemap
    if not isinstance(basemap, str | PathLike):
        raise InputError("basemap must be True, a contextily provider, a tile URL or the path of a raster.")
    try:
        provider = contextily.providers.query_name(fspath(basemap))
        return provider
    except ValueError:
        return fspath(existing(basemap))


def _probe(source: str | dict[str, object]) -> None:
    """Make one request with a short wait, as contextily would try every tile several times over."""
    import requests
    from xyzservices import TileProvider

    if isinstance(source, dict) or "://" in source:
        provider = (
            TileProvider(source) if isinstance(source, dict) else TileProvider(url=source, name="", attribution="")
        )
        requests.get(provider.build_url(x=0, y=0, z=0), timeout=_PATIENCE, headers=_AGENT).close()


def add_basemap(axes: list[Axes], crs: CRS | None, basemap: Basemap) -> None:
    """Put tiles behind some maps. A failure leaves them as they are, with one warning."""
    import contextily

    source = _source(basemap)
    if crs is None:
        warn("The layer has no CRS, so no basemap can be placed behind it. Set one with gdf.set_crs().")
        return
    for ax in axes:
        limits = ax.axis()
        try:
            _probe(source)
            with np.errstate(all="ignore"):
                contextily.add_basemap(
                    ax, source=source, crs=crs.to_wkt(), timeout=_PATIENCE, headers=_AGENT, attribution_size=6, zorder=0
                )
        except Exception as error:  # Requests, rasterio and PIL each have their own, and none should cost the map.
            ax.axis(limits)
            warn(f"The basemap could not be loaded ({type(error).__name__}), so the map is drawn without it.")
            return
