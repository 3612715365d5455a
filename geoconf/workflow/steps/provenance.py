"""How a fit can be made again."""

import json
import re
from dataclasses import asdict, fields
from functools import cache
from importlib.metadata import version
from os import PathLike, fspath
from platform import python_version

import numpy as np

from geoconf._types import Context
from geoconf._version import __version__
from geoconf.distributions.priors import Priors
from geoconf.errors import InputError
from geoconf.results.record import Provenance, Record
from geoconf.workflow.options import Options


def without_folders(text: str) -> str:
    """Return a path that leads out of the working folder as its file's name alone, since reports are passed on."""
    parts = re.fullmatch(r"(--[\w-]+=|NETCDF:\"|)(.*)", text, re.DOTALL)
    assert parts
    flag, path = parts.groups()
    if not re.match(r"[/\\]|~\w*[/\\]|\.\.[/\\]|[A-Za-z]:[/\\]", path):
        return text
    file, bar, rest = path.partition("|")
    return flag + re.split(r"[/\\]", file.rstrip("/\\"))[-1] + bar + rest


def _written(value: object) -> str:
    """Return a value as Python code, or a placeholder for an object that has none."""
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, Priors):
        changed = [member.name for member in fields(value) if getattr(value, member.name) != member.default]
        return f"geoconf.Priors({', '.join(f'{name}={getattr(value, name)}' for name in changed)})"
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | PathLike):
        return repr(without_folders(fspath(value)))
    return repr(value) if isinstance(value, int | float) else f"<your {type(value).__name__}>"


def plain_arguments(options: Options) -> Context | None:
    """Return the options as JSON holds them, or None if one is a graph, a file or another such object."""
    given = vars(options) | {"priors": options.priors and asdict(options.priors)}
    named = isinstance(options.graph, str | None) and options.graph in (None, "queen", "rook")
    if options.exposure_grid is not None or not named:
        return None
    try:
        return dict(json.loads(json.dumps(given)))
    except TypeError:
        return None


def python_call(options: Options) -> str:
    """Return the call of `fit` with these options, as code."""
    given = [_written(options.outcome)]
    if options.exposure:
        given.append(_written(options.exposure if len(options.exposure) > 1 else options.exposure[0]))
    for member in sorted(fields(options), key=lambda member: member.name != "covariates"):
        value = getattr(options, member.name)
        is_default = type(value) is type(member.default) and value == member.default
        if member.name == "seed" or not (is_default or member.name in ("outcome", "exposure", "progress")):
            given.append(f"{member.name}={_written(value)}")
    return f"gdf.spconf.fit({', '.join(given)})"


def provenance_of(options: Options, chains: int) -> Provenance:
    """Return how a fit with these options can be made again."""
    return Provenance(
        call=python_call(options),
        arguments=plain_arguments(options),
        inference=options.inference,
        chains=chains,
        seed=int(options.seed or 0),
        versions=dict(versions()),
    )


@cache
def versions() -> dict[str, str]:
    """Return the versions of geoconf, Python and the libraries that most affect a result."""
    libraries = {name: version(name) for name in ("geopandas", "libpysal", "numpy", "scipy")}
    return {"geoconf": __version__, "Python": python_version()} | libraries


def relabel_call(labels: dict[str, str], per: dict[str, float]) -> str:
    """Return the call of `Fit.relabel` with these arguments, as code."""
    given = [f"{name}={_written(value)}" for name, value in (("labels", labels), ("per", per)) if value]
    return f".relabel({', '.join(given)})"


def saved_options(record: Record) -> Options:
    """Return the options that a loaded fit was made with, or refuse if it does not hold them."""
    given = record.provenance.arguments
    if given is None:
        raise InputError(
            "This needs a further model to be fitted, and this saved fit does not hold all of its inputs. Fit the "
            "data again, and call this on the new fit."
        )
    return Options.of(**given | {"priors": given["priors"] and Priors(**given["priors"])})
