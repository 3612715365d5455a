"""The layout, and the examples in docstrings."""

import ast
import doctest
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path
from types import FunctionType

import pytest

import geoconf

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "geoconf").rglob("*.py"))
FLOW = [
    "distributions",
    "files",
    "inputs",
    "geometry",
    "spectral",
    "algebra",
    "models",
    "inference",
    "series",
    "parts",
    "results",
    "wording",
    "reporting",
    "workflow",
    "analyses",
    "study",
    "simulation",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from ([*getattr(node, "module", "").split("."), *each.name.split(".")] for each in node.names)


@pytest.mark.parametrize("part", FLOW)
def test_imports_point_one_way(part):
    used = {name for path in (ROOT / "geoconf" / part).rglob("*.py") for names in imports(path) for name in names[:2]}
    assert not used & {*FLOW[FLOW.index(part) + 1 :], "accessor", "cli", "qgis"}
    if part in ("spectral", "models", "algebra", "inference", "series", "parts"):
        assert not used & {"pandas", "geopandas", "shapely"}


def test_the_shared_types_import_nothing_of_geoconf():
    assert "geoconf" not in {names[0] for names in imports(ROOT / "geoconf/_types.py")}


@pytest.mark.parametrize("analysis", ["risk", "effect", "series"])
def test_an_analysis_imports_neither_of_the_others(analysis):
    used = [names for path in (ROOT / "geoconf/analyses" / analysis).glob("*.py") for names in imports(path)]
    folders = {names[2] for names in used if names[:2] == ["geoconf", "analyses"]}
    assert folders & {"risk", "effect", "series"} == {analysis}


def test_a_fit_loads_no_drawing_library():
    fit = "geoconf.datasets.load('nc_sids').spconf.fit('deaths', population='births').summary()"
    code = f"import sys, geoconf; {fit}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "geoconf.analyses.catalogue" in loaded
    assert not {"matplotlib", "jinja2"} & set(loaded)


def test_every_package_has_its_place():
    assert {path.relative_to(ROOT).parts[1] for path in SOURCES if path.parent.name != "geoconf"} == {
        *FLOW,
        "cli",
        "qgis",
    }


def test_importing_loads_nothing_heavy():
    code = "import sys, geoconf; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "geoconf.accessor" in loaded
    assert not {"numba", "matplotlib", "libpysal", "scipy.sparse", "rasterio"} & set(loaded)


def test_docstring_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = [path for path in SOURCES if ">>>" in path.read_text(encoding="utf-8")]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in found]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(each.attempted for each in results) > 10
    assert not any(each.failed for each in results)


def public_callables():
    modules = {"geoconf": geoconf, "datasets": geoconf.datasets, "simulation": geoconf.simulation}
    found = {f"{home}.{name}": getattr(module, name) for home, module in modules.items() for name in module.__all__}
    found["spconf"] = geoconf.accessor.SpatialConfounding
    for name, each in list(found.items()):
        if inspect.isfunction(each):
            yield name, each
        elif inspect.isclass(each) and not issubclass(each, Exception):
            for member, value in inspect.getmembers(each, lambda value: isinstance(value, property | FunctionType)):
                if not member.startswith("_"):
                    yield f"{name}.{member}", getattr(value, "fget", value)


@pytest.mark.parametrize(
    ("name", "function"), list(public_callables()), ids=lambda each: each if isinstance(each, str) else ""
)
def test_each_public_callable_has_its_parameters_its_result_and_an_example(name, function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    listed = re.findall(r"^[\w*][\w*, ]*", text.partition("Parameters\n")[2], re.MULTILINE)
    assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", " ".join(listed)))
    assert ">>>" in text and ("Returns\n" in text or signature.return_annotation in (None, "None"))
