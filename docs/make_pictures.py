"""Make the manual's pictures by running its pages, and run the notebooks. It needs the [test] extra and Chromium."""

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
import pandas as pd
from examples import PAGES, REPORT_PARTS, ROOT, run_page
from matplotlib import pyplot
from PIL import Image
from playwright.sync_api import sync_playwright

from geoconf import cli
from geoconf.reporting.html.pdf import find_browser


def smaller(png):
    stream = io.BytesIO()
    Image.open(io.BytesIO(png)).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
        stream, "png", optimize=True
    )
    return stream.getvalue()


def screenshot(report, selector, width=960, scale=1.0, rates=False):
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=find_browser())
        page = browser.new_page(viewport={"width": width, "height": 800}, device_scale_factor=scale)
        page.goto(Path(report).absolute().as_uri())
        if rates:
            page.get_by_label("rate", exact=True).first.check()
        page.add_style_tag(content=".zoom { display: none }")
        return smaller(page.locator(selector).first.screenshot())


def readme_pictures():
    """Parts of three reports, as a narrow window shows them: the README's own, and those of two how-to pages."""
    cli.main(shlex.split(re.search(r"geoconf (fit .*)", (ROOT / "README.md").read_text(encoding="utf-8"))[1]))
    for page in ("risk-map", "series"):
        run_page(ROOT / f"docs/how-to/{page}.md")
    parts = {
        "rates": ("risk/report.html", "#answer .map + .map"),
        "effect": ("results/report.html", ".estimates"),
        "series": ("heat/report.html", ".response .plot"),
    }
    for name, (report, selector) in parts.items():
        picture = screenshot(report, selector, width=420, scale=0.75, rates=name == "rates")
        (ROOT / f"docs/pictures/small-{name}.png").write_bytes(picture)


def save(figure, name):
    figure.savefig(stream := io.BytesIO(), format="png", dpi=110, bbox_inches="tight")
    (ROOT / f"docs/pictures/{name}.png").write_bytes(smaller(stream.getvalue()))


def page_picture(page):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        names = run_page(page)
        if page.stem in REPORT_PARTS:
            picture = screenshot(next(Path().rglob("report.html")), REPORT_PARTS[page.stem])
            (ROOT / f"docs/pictures/{page.stem}.png").write_bytes(picture)
        else:
            save((names.get("figure") or names["ax"]).figure, page.stem)


def first_table(name):
    lines = re.search(
        r"(^\|.*\n)+", (ROOT / f"benchmarks/results/{name}.md").read_text(encoding="utf-8"), re.MULTILINE
    )[0]
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines.splitlines())
    return pd.DataFrame(rows, columns=header)


def simulated_confounders():
    """From the irregular study's table, whose cells are the RMSE and the coverage."""
    table = first_table("irregular_study").set_index("Kind")[:14]
    figure, axes = pyplot.subplots(1, 2, figsize=(8.4, 4), sharey=True, layout="constrained")
    for at, (ax, words) in enumerate(
        zip(axes, ("error (RMSE), for a true effect of 0.5", "coverage of the model's own interval (%)"))
    ):
        for method, look in (("standard", "C1x"), ("semiparametric", "C0^"), ("multiscale", "ko")):
            ax.plot(table[method].str.split(",").str[at].astype(float) / (100, 1)[at], table.index, look, label=method)
        ax.set(xlabel=words, ylim=(13.6, -0.6))
        ax.grid(axis="y", color="#eceef0")
        ax.spines[["top", "right"]].set_visible(False)
    axes[1].axvline(95, color="#5b6775", linewidth=0.8)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    save(figure, "simulated-confounders")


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
        readme_pictures()
        simulated_confounders()
        for each in PAGES:
            page_picture(each)
        for each in sorted((ROOT / "notebooks").glob("*.ipynb")):
            run_notebook(each)
