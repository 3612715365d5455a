"""Type aliases that every layer shares."""

from collections.abc import Hashable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Union

from numpy.typing import NDArray

if TYPE_CHECKING:
    import geopandas as gpd
    from libpysal.graph import Graph
    from libpysal.weights import W
    from pyproj import CRS
    from scipy import sparse

Array: TypeAlias = NDArray[Any]
FilePath: TypeAlias = str | PathLike[str]
#: Hyperparameters by name: floats at one point, or arrays with an entry for each draw.
Values: TypeAlias = dict[str, Any]
#: One number, or an array of them.
Numbers: TypeAlias = Array | float
#: What is handed to a template, or written as JSON.
Context: TypeAlias = dict[str, Any]

# What users pass.

#: One column's name, or several.
Columns: TypeAlias = str | Sequence[str]
#: Whether to show a progress bar. With "auto", only a long fit in a terminal or a notebook does.
Progress: TypeAlias = bool | Literal["auto"]
FamilyName: TypeAlias = Literal["auto", "gaussian", "poisson", "negbin", "binomial"]
MethodName: TypeAlias = Literal[
    "adaptive", "multiscale", "semiparametric", "parsimonious", "bivariate", "standard", "nonspatial", "series"
]
FieldName: TypeAlias = Literal["leroux", "bym2"]
Islands: TypeAlias = Literal["keep", "connect", "drop"]
#: Pairs of regions, by their labels in the frame's index.
Links: TypeAlias = Sequence[tuple[Hashable, Hashable]]
#: "queen", "rook", a GAL or GWT file, or the neighbours themselves.
GraphSource: TypeAlias = Union[FilePath, "Graph", "W", "sparse.sparray", Array]
#: A raster, or a layer of points or polygons, with the variable, band or column that is meant where it has several.
#: A list of rasters is joined along time.
SourceLike: TypeAlias = Union[
    FilePath, "gpd.GeoDataFrame", list[FilePath], tuple[Union[FilePath, "gpd.GeoDataFrame"], str | int]
]
ExposureSources: TypeAlias = SourceLike | Mapping[str, SourceLike]
CrsLike: TypeAlias = Union["CRS", str, int]
#: One period, or the first and the last of several.
PeriodChoice: TypeAlias = Hashable | tuple[Hashable, Hashable]
