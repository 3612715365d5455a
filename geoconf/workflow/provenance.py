"""How a fit can be made again."""

import json
import re
from dataclasses import asdict, fields
from functools import cache
from importlib.metadata import version
from os import PathLike, fspath
from platform import python_version
from typing import Any

import numpy as np

from geoconf._version import __version__
from geoconf.distributions.priors import Priors
from geoconf.workflow.options import Options


def without_folders(text: str) -> str:
    """A path that leads out of the working folder as its file's name alone, since reports are passed on."""
    flag, path = re.fullmatch(r"(--[\w-]+=|NETCDF:\"|)(.*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    if not re.match(r"[/\\]|~\w*[/\\]|\.\.[/\\]|[A-Za-z]:[/\\]", path):
        return text
    file, bar, rest = path.partition("|")
    return flag + re.split(r"[/\\]", file.rstrip("/\\"))[-1] + bar + rest


def _written(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_written(each)}" for key, each in value.items()) + "}"
    if isinstance(value, Priors):
        changed = [each.name for each in fields(value) if getattr(value, each.name) != each.default]
        return f"geoconf.Priors({', '.join(f'{name}={getattr(value, name)}' for name in changed)})"
    value = fspath(value) if isinstance(value, PathLike) else value.item() if isinstance(value, np.generic) else value
    value = without_folders(value) if isinstance(value, str) else value
    return repr(value) if isinstance(value, str | int | float) else f"<your {type(value).__name__}>"


def plain_arguments(options: Options) -> dict[str, Any] | None:
    """None if one of them is a graph, a file or another object that a saved fit cannot hold."""
    given = vars(options) | {"priors": options.priors and asdict(options.priors)}
    named = isinstance(options.graph, str | None) and options.graph in (None, "queen", "rook")
    if options.exposure_grid is not None or not named:
        return None
    try:
        return dict(json.loads(json.dumps(given)))
    except TypeError:
        return None


def python_call(options: Options) -> str:
    given = [
        _written(options.outcome),
        *map(_written, [options.exposure] if options.exposure[1:] else options.exposure),
    ]
    for each in sorted(fields(options), key=lambda each: each.name != "covariates"):
        value = getattr(options, each.name)
        usual = type(value) is type(each.default) and value == each.default
        if each.name == "seed" or not (usual or each.name in ("outcome", "exposure", "progress")):
            given.append(f"{each.name}={_written(value)}")
    return f"gdf.spconf.fit({', '.join(given)})"


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("geopandas", "libpysal", "numpy", "scipy")}
    return {"geoconf": __version__, "Python": python_version()} | libraries


def relabel_call(labels: dict[str, str], per: dict[str, float]) -> str:
    given = [f"{name}={_written(value)}" for name, value in (("labels", labels), ("per", per)) if value]
    return f".relabel({', '.join(given)})"
