"""The manual renders, its links hold, and its examples run as they are written."""

import re
import runpy
from dataclasses import fields
from itertools import pairwise
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import geoconf
from geoconf.study.sections import SECTIONS
from geoconf.workflow.options import Options

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for pattern in ("*.md", "sample_data/*.md", "docs/**/*.md", "benchmarks/**/*.md")
    for page in sorted(ROOT.glob(pattern))
]
EXAMPLES = runpy.run_path(ROOT / "docs/examples.py")
MARKDOWN = MarkdownIt().enable("table")


def tokens(page):
    return MARKDOWN.parse(page.read_text(encoding="utf-8"))


def anchors(page):
    titles = (title.content for opening, title in pairwise(tokens(page)) if opening.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_tables_and_links(page):
    lines, found = page.read_text(encoding="utf-8").splitlines(), tokens(page)
    tables = [lines[slice(*each.map)] for each in found if each.type == "table_open"]
    assert sum(map(len, tables)) == sum(line.startswith("|") for line in lines)
    for table in tables:
        assert len({len(re.findall(r"(?<!\\)\|", line)) for line in table}) == 1, table[0]
    links = [each.attrs.get("href") or each.attrs.get("src") for token in found for each in token.children or []]
    for link in (each for each in links if each and "://" not in each):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


@pytest.mark.parametrize("page", [ROOT / "README.md", *EXAMPLES["PAGES"]], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = EXAMPLES["run_page"](page)
    if page.stem in ("README", "downloads"):
        assert "95% interval" in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    if page.stem == "downloads":
        effect = geoconf.load("results/fit.geoconf").effect
        assert effect.lower.item() < 0.1 < effect.upper.item()
    if page.stem in EXAMPLES["REPORT_PARTS"]:
        part = EXAMPLES["REPORT_PARTS"][page.stem].split()[0].removeprefix("#")
        assert f'id="{part}"' in next(tmp_path.rglob("report.html")).read_text(encoding="utf-8")
    elif page.stem != "README":
        assert (names.get("figure") or names["ax"]).figure.axes
    if page.stem != "README":
        assert f"pictures/{page.stem}.png" in page.read_text(encoding="utf-8")


def test_the_study_files_page_has_every_key():
    text = (ROOT / "docs/study-file.md").read_text(encoding="utf-8")
    for name, keys in SECTIONS.items():
        listed = set(re.findall(r"`(\w+)`", re.search(rf"\| `\[+{name}\].*", text)[0]))
        assert keys.keys() - listed <= {each.name for each in fields(Options) if name == "fit"}


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_notebooks_run_and_are_committed_with_small_outputs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbformat, nbclient = (pytest.importorskip(name) for name in ("nbformat", "nbclient"))
    assert path.stat().st_size < 500_000
    for notebook in (nbformat.read(path, 4), nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=600)):
        assert any("image/png" in each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", []))


def test_the_gallery_has_each_how_to_page_by_its_question_and_its_picture():
    gallery = (ROOT / "docs/how-to.md").read_text(encoding="utf-8")
    for page in sorted((ROOT / "docs/how-to").glob("*.md")):
        question = page.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")
        assert question.endswith("?")
        assert f"[{question}](how-to/{page.name})" in gallery
        assert f"(pictures/{page.stem}.png)" in gallery
