"""A flat map on which distances can be measured."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError

NO_UNIT = "map units"
_EQUIDISTANT = "+proj=aeqd"
#: These datums lie within about two metres of WGS 84. PROJ would take a tenth of a second to choose among their shifts.
_NEARLY_WGS84 = ("North American Datum 1983", "European Terrestrial Reference System 1989")


def _is_nearly_wgs84(crs: CRS) -> bool:
    in_degrees = crs.is_geographic and crs.axis_info[0].unit_name.lower() == "degree"
    return in_degrees and crs.datum is not None and crs.datum.name.startswith(_NEARLY_WGS84)


@lru_cache(16)
def _transformer(source: str, target: str) -> Transformer | None:
    """Return the transformer between two CRSs, or None if they are one. Finding it takes longer than using it."""
    if target.startswith(_EQUIDISTANT) and _is_nearly_wgs84(CRS(source)):
        source = "EPSG:4326"
    return None if CRS(source) == CRS(target) else Transformer.from_crs(source, target, always_xy=True)


def transform(points: Array, source: CRS | str | None, target: CRS | str | None) -> Array:
    """Return points in another CRS. Where either is unknown, the two are taken to be the same."""
    if source is None or target is None:
        return points
    transformer = _transformer(getattr(source, "srs", source), getattr(target, "srs", target))
    return points if transformer is None else np.column_stack(transformer.transform(*points.T))


@dataclass(frozen=True)
class Plane:
    """A projected CRS, or none, and the length of its unit in the unit that is reported."""

    crs: CRS | None
    factor: float
    unit: str

    def place(self, points: Array, source: CRS | None) -> Array:
        """Return points of another CRS on the plane, in the unit that is reported."""
        return transform(points, source, self.crs) * self.factor


def choose_plane(points: Array, crs: CRS | None) -> Plane:
    """Return the layer's own CRS or, if that is degrees or Mercator, an equidistant one about the points' centre."""
    if crs is None or not (crs.is_geographic or crs.is_projected):
        return Plane(None, 1.0, NO_UNIT)
    flat = crs.to_2d()
    method = flat.coordinate_operation.method_name if flat.is_projected and flat.coordinate_operation else ""
    if flat.is_projected and not method.startswith(("Popular Visualisation", "Mercator", "Equidistant Cylindrical")):
        return Plane(crs, crs.axis_info[0].unit_conversion_factor / 1000, "km")
    points = points[np.isfinite(points).all(axis=1)]
    if crs.is_geographic and (np.abs(points) > (360.5, 90.5)).any():
        raise InputError(
            f"The CRS ({crs.name}) is in degrees, but the coordinates reach {np.abs(points).max(axis=0).round()}. "
            f"Swap longitude and latitude, or read the layer with the right {argument('crs')}."
            + by_interface(" For flat coordinates, use gdf.set_crs(None, allow_override=True).", "")
        )
    longitude, latitude = np.radians(points if crs.is_geographic else transform(points, crs, crs.geodetic_crs)).T
    # The mean is taken on the sphere, so that the antimeridian is no edge.
    around = np.mean(np.cos(latitude) * np.exp(1j * longitude))
    centre = np.degrees([np.arctan2(np.sin(latitude).mean(), abs(around)), np.angle(around)])
    return Plane(
        CRS(f"{_EQUIDISTANT} +lat_0={centre[0]:.4f} +lon_0={centre[1]:.4f} +datum=WGS84 +units=m"), 0.001, "km"
    )
