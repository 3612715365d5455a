"""Take the README's picture by running its command, and run the notebooks. It needs the [test] extra and Chromium."""

import base64
import io
import os
import re
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

import nbclient
import nbformat
from PIL import Image
from playwright.sync_api import sync_playwright

from geoconf import cli
from geoconf.reporting.html.pdf import find_browser

ROOT = Path(__file__).absolute().parents[1]


def smaller(png):
    stream = io.BytesIO()
    Image.open(io.BytesIO(png)).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
        stream, "png", optimize=True
    )
    return stream.getvalue()


def report_picture():
    cli.main(shlex.split(re.search(r"geoconf (fit .*)", (ROOT / "README.md").read_text(encoding="utf-8"))[1]))
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=find_browser()).new_page(viewport={"width": 960, "height": 800})
        page.goto(Path("results/report.html").absolute().as_uri())
        box = page.locator("#where .map").first.bounding_box()
        top = {"x": 0, "y": 0, "width": 960, "height": box["y"] + box["height"] + 10}
        (ROOT / "docs/report.png").write_bytes(smaller(page.screenshot(full_page=True, clip=top)))


def run_notebook(path):
    """Warnings are dropped, as they name this machine's files. Each is among the fit's notes."""
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=".", timeout=600, record_timing=False)
    for cell in (each for each in notebook.cells if each.cell_type == "code"):
        cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
        for data in (each.data for each in cell.outputs if "image/png" in each.get("data", {})):
            data["image/png"] = base64.b64encode(smaller(base64.b64decode(data["image/png"]))).decode()
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)  # A notebook shows figures only through its own backend.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        report_picture()
        for each in sorted((ROOT / "notebooks").glob("*.ipynb")):
            run_notebook(each)
