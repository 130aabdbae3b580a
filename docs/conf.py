"""Sphinx's settings. `make docs` builds the site from the top of the project, so that pages link as files do."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

project = html_title = "rekka"
copyright = "The rekka developers"
extensions = ["myst_nb"]
root_doc = "README"
include_patterns = ["README.md", "data/README.md", "docs/*.md", "docs/api/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "rekka", "tests"]  # So that they are not searched.

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # `make notebooks` runs them.
smartquotes = False

html_theme = "furo"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_search_summary = False  # A browser refuses to fetch them from a folder.
html_math_renderer = "mathml"


def _contents(links, caption=""):
    entries = "\n".join(f"{title} <{target}>" for title, target in re.findall(r"\[([^]]+)\]\(([^)#]+)\)", links))
    return f"\n```{{toctree}}\n:hidden:\n{caption and f':caption: {caption}'}\n\n{entries}\n```\n"


def add_contents(app, name, source):
    """The sidebar is made from the README's table of pages, and from the API's."""
    if name == "README":
        manual = source[0].partition("## Manual")[2].partition("\n## ")[0]
        source[0] += "".join(
            _contents(links, part) for part, links in re.findall(r"(?m)^\| (.+?) \| (\[.*) \|$", manual)
        )
    elif name == "docs/api":
        source[0] += _contents(source[0])


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def write_mathml(translator, node):
    """Browsers typeset MathML themselves, so equations need no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    formula = tex2mathml(node.astext().strip(), as_block=is_block)
    translator.body.append(f'<div class="equation">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
