"""Polygons that share a vertex or an edge exactly.

libpysal finds the same pairs, and the tests hold this to them. Importing it takes longer than most fits.
"""

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geoconf._types import Array


def touching_pairs(polygons: Array, corners: bool) -> Array:
    """Return each pair once, with the lower row first. Without ``corners`` they must share two vertices in a row."""
    parts, rows = shapely.get_parts(polygons, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        several = shapely.get_type_id(parts) > shapely.GeometryType.POLYGON
        inner, owners = shapely.get_parts(parts[several], return_index=True)
        parts = np.append(parts[~several], inner)
        rows = np.append(rows[~several], rows[several][owners])
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    owners = rows[part[ring]]
    shared, distinct = pd.factorize((points + 0.0).view(complex).ravel())
    if not corners:
        starts = np.flatnonzero((np.diff(ring) == 0) & (np.diff(shared) != 0))
        ends = np.sort(np.column_stack([shared[starts], shared[starts + 1]]), axis=1)
        owners = owners[starts]
        shared, distinct = pd.factorize(ends @ [len(distinct), 1])
    has = sparse.csr_array((np.ones(len(shared), np.float32), (owners, shared)), (len(polygons), len(distinct)))
    return np.column_stack(sparse.triu(has @ has.T, 1, format="coo").coords).astype(np.int64)
