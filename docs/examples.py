"""Run a page's examples as they are written, in the working folder. The tests and make_pictures.py share this."""

import re
import shlex
import shutil
from pathlib import Path

from markdown_it import MarkdownIt

from geoconf import cli

ROOT = Path(__file__).absolute().parents[1]
#: Those whose picture, of the page's own name, is the last figure that their Python draws.
PAGES = [
    *(ROOT / "docs" / f"{name}.md" for name in ("getting-started", "why-place-matters", "reading-the-curve")),
    *sorted((ROOT / "docs/how-to").glob("*.md")),
]


#: Those whose picture is instead a part of the report that they write, by that part's selector.
REPORT_PARTS = {
    "heat-and-cold": "#answer",
    "negative-controls": "#controls",
    "proxies": "#nested",
    "rates": "#answer .pair",
    "series": "#what-if",
}


def run_page(page):
    """Returns the names that its Python made. Data in a folder of the page's name are copied here first."""
    names, done = {}, set()
    if page.with_suffix("").is_dir():
        shutil.copytree(page.with_suffix(""), ".", dirs_exist_ok=True)
    for block in (each for each in MarkdownIt().parse(page.read_text(encoding="utf-8")) if each.type == "fence"):
        if block.info == "python":
            exec(block.content, names)
        elif block.info == "toml":
            Path("study.toml").write_text(block.content, encoding="utf-8")
        else:
            for typed in re.findall(r"geoconf ((?:fit|inspect|compare|run) .*)", block.content.replace("\\\n", "")):
                if typed not in done and cli.main(shlex.split(typed)):
                    raise RuntimeError(f"This failed: geoconf {typed}")
                done.add(typed)
    return names
