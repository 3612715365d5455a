"""The manual renders, its links hold, and its examples run as they are written."""

import re
import shlex
from itertools import pairwise
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from geoconf import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "sample_data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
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


@pytest.mark.parametrize("name", ["README.md", "docs/getting-started.md"])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = [each for each in tokens(ROOT / name) if each.type == "fence"]
    exec("\n".join(each.content for each in blocks if each.info == "python"), {})
    assert (tmp_path / "report.html").exists()
    typed = "".join(each.content for each in blocks if each.info != "python").replace("\\\n", "")
    commands = set(re.findall(r"geoconf ((?:fit|inspect|compare) .*)", typed))
    assert commands and [cli.main(shlex.split(each)) for each in commands] == [0] * len(commands)


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_are_committed_with_small_outputs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbformat, nbclient = (pytest.importorskip(name) for name in ("nbformat", "nbclient"))
    assert path.stat().st_size < 500_000
    for notebook in (nbformat.read(path, 4), nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=600)):
        assert any("image/png" in each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", []))
