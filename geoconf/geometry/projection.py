"""A flat map on which distances can be measured."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyproj import CRS, Geod, Transformer

from geoconf._types import Array
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError

NO_UNIT = "map units"
_EQUIDISTANT = "+proj=aeqd"
#: These datums lie within about two metres of WGS 84. PROJ would take a tenth of a second to choose among their shifts.
_NEARLY_WGS84 = ("North American Datum 1983", "European Terrestrial Reference System 1989")
#: National and continental projections stay within this error of length, and those of the world do not.
_TOLERATED_ERROR = 0.04
_SAMPLED_POINTS = 100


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


def _distortion(plane: Plane, degrees: Array, source: CRS) -> float:
    """Return the typical error of short lengths on a plane, in their worst direction, at some points of the globe."""
    bearings = np.tile([0, 45, 90, 135], len(degrees))
    starts = np.repeat(degrees, 4, axis=0)
    ends = np.column_stack(
        Geod(ellps="WGS84").fwd(starts[:, 0], starts[:, 1], bearings, np.full(len(starts), 1000))[:2]
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = np.abs(np.log(np.hypot(*(plane.place(ends, source) - plane.place(starts, source)).T)))
    return float(np.quantile(np.nan_to_num(errors, nan=np.inf).reshape(-1, 4).max(axis=1), 0.75, method="lower"))


def _equidistant(degrees: Array) -> Plane:
    """Return the plane on which distances are true about some points' centre."""
    longitude, latitude = np.radians(degrees).T
    # The mean is taken on the sphere, so that the antimeridian is no edge.
    around = np.mean(np.cos(latitude) * np.exp(1j * longitude))
    centre = np.degrees([np.arctan2(np.sin(latitude).mean(), abs(around)), np.angle(around)])
    return Plane(
        CRS(f"{_EQUIDISTANT} +lat_0={centre[0]:.4f} +lon_0={centre[1]:.4f} +datum=WGS84 +units=m"), 0.001, "km"
    )


def _own_or_better(points: Array, crs: CRS) -> Plane:
    """Return a projected CRS as the plane, unless its lengths are wrong here and much better ones can be had."""
    own = Plane(crs, crs.axis_info[0].unit_conversion_factor / 1000, "km")
    globe = crs.geodetic_crs
    if globe is None or globe.axis_info[0].unit_name.lower() != "degree" or not len(points):
        return own
    degrees = transform(points[:: 1 + len(points) // _SAMPLED_POINTS], crs, globe)
    if not np.isfinite(degrees).all():
        return own
    error = _distortion(own, degrees, globe)
    if error < _TOLERATED_ERROR:
        return own
    other = _equidistant(transform(points, crs, globe))
    return other if _distortion(other, degrees, globe) < error / 2 else own


def choose_plane(points: Array, crs: CRS | None) -> Plane:
    """Return the layer's own CRS or, where that gives wrong lengths, an equidistant one about the points' centre."""
    if crs is None or not (crs.is_geographic or crs.is_projected):
        return Plane(None, 1.0, NO_UNIT)
    flat = crs.to_2d()
    method = flat.coordinate_operation.method_name if flat.is_projected and flat.coordinate_operation else ""
    points = points[np.isfinite(points).all(axis=1)]
    if flat.is_projected and not method.startswith(("Popular Visualisation", "Mercator", "Equidistant Cylindrical")):
        return _own_or_better(points, crs)
    if crs.is_geographic and (np.abs(points) > (360.5, 90.5)).any():
        raise InputError(
            f"The CRS ({crs.name}) is in degrees, but the coordinates reach {np.abs(points).max(axis=0).round()}. "
            f"Swap longitude and latitude, or read the layer with the right {argument('crs')}."
            + by_interface(" For flat coordinates, use gdf.set_crs(None, allow_override=True).", "")
        )
    return _equidistant(points if crs.is_geographic else transform(points, crs, crs.geodetic_crs))
