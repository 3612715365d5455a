"""Type aliases that every layer shares."""

from os import PathLike
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
FilePath: TypeAlias = str | PathLike[str]
#: Hyperparameters by name: floats at one point, or arrays with an entry for each draw.
Values: TypeAlias = dict[str, Any]
