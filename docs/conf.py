"""Builds these pages as a site: `make docs`. What only the site needs is added here, to keep the pages plain."""

import inspect
import json
import re
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

import aad

project = "aad"
release = aad.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 4
default_role = "code"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True

PINNED = Path(__file__).parents[1] / "tests" / "released" / "interface.json"


def contents(index: str) -> str:
    """The sidebar: the pages that the index links to, under its headings."""
    trees, seen = [], set()
    for section in index.split("\n## ")[1:]:
        pages = [page for page in dict.fromkeys(re.findall(r"\]\(([\w-]+)\.md", section)) if page not in seen]
        seen.update(pages)
        trees.append("\n".join(["```{toctree}", ":hidden:", f":caption: {section.splitlines()[0]}", *pages, "```"]))
    return "\n\n".join(trees)


def docstrings() -> str:
    """Every public name, with those of its members that are public too."""
    pinned, entries = json.loads(PINNED.read_text(encoding="utf-8")), []
    for name in sorted(aad.__all__, key=lambda name: (name[0].isupper(), name)):
        members = [found[1] for line in pinned if (found := re.fullmatch(rf"aad\.{name}\.(\w+)", line))]
        entries.append(f".. auto{'class' if inspect.isclass(getattr(aad, name)) else 'function'}:: aad.{name}")
        entries += [f"   :members: {', '.join(members)}", "   :undoc-members:", ""] if members else [""]
    return "\n".join(["## All names", "", "```{eval-rst}", *entries, "```"])


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] += "\n" + contents(source[0])
    elif page == "python":
        source[0] += "\n" + docstrings()


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", complete)
