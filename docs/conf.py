"""The site: `sphinx-build -W docs site`. The pages are plain Markdown, and what Sphinx alone needs is added here."""

import re
from pathlib import Path

import geoconf

project, release, copyright = "geoconf", geoconf.__version__, "The geoconf project"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinxarg.ext"]
exclude_patterns = ["how-to/downloads/*"]
default_role, myst_heading_anchors = "py:obj", 3
autodoc_typehints, autodoc_member_order, numpydoc_show_class_members = "none", "bysource", False
toc_object_entries_show_parents = "hide"
html_theme, html_title, html_show_sourcelink = "pydata_sphinx_theme", "geoconf", False
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_sidebars = {"getting-started": [], "index": []}

_HERE = Path(__file__).parent
#: The pages whose links, in a list or in the gallery's tables, are the site's menus.
_MENUS = ("index", "how-to", "explanation", "reference")


def _for_the_site(app, name, source):
    folder = (_HERE / name).parent

    def link(found):
        inside = (folder / found[2]).resolve().is_relative_to(_HERE.resolve())
        return found[0] if inside else f"{{download}}`{found[1]} <{found[2]}>`"

    source[0] = re.sub(r"(?<!!)\[([^\]]+)\]\((\.\./[^)#]+)[^)]*\)", link, source[0])
    if name in _MENUS:
        pages = re.findall(r"(?:^-|\|) \[[^\]]+\]\(([\w/-]+)\.(?:md|rst)\)", source[0], re.MULTILINE)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def setup(app):
    app.connect("source-read", _for_the_site)
