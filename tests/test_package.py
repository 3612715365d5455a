"""The layout, the examples in docstrings and docs, and the notebooks."""

import ast
import doctest
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "geoconf").rglob("*.py"))
FLOW = [
    "files",
    "inputs",
    "geometry",
    "spectral",
    "models",
    "algebra",
    "inference",
    "results",
    "reporting",
    "workflow",
    "simulation",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from ([*getattr(node, "module", "").split("."), *each.name.split(".")] for each in node.names)


@pytest.mark.parametrize("part", FLOW)
def test_imports_point_one_way(part):
    used = {name for path in (ROOT / "geoconf" / part).glob("*.py") for names in imports(path) for name in names[:2]}
    assert not used & {*FLOW[FLOW.index(part) + 1 :], "accessor", "cli"}
    if part in ("spectral", "models", "algebra", "inference"):
        assert not used & {"pandas", "geopandas", "shapely"}


def test_importing_loads_nothing_heavy():
    code = "import sys, geoconf; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "geoconf.accessor" in loaded
    assert not {"numba", "matplotlib", "libpysal", "scipy.sparse", "rasterio"} & set(loaded)


def test_docstring_examples():
    found = [path for path in SOURCES if ">>>" in path.read_text(encoding="utf-8")]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in found]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(each.attempted for each in results) > 10
    assert not any(each.failed for each in results)


def test_the_first_page_of_the_manual_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/getting-started.md").read_text(encoding="utf-8"), re.S)
    exec("\n".join(block for block in blocks if "counties.shp" not in block), {})
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks(path, tmp_path):
    nbformat, nbclient = (pytest.importorskip(name) for name in ("nbformat", "nbclient"))
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=600)
    assert any("image/png" in each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", []))
