"""The manual as a site: `sphinx-build --fail-on-warning docs build/manual`."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from docutils import nodes
from sphinx.ext.autodoc.mock import mock

sys.path.insert(0, str(Path(__file__).parents[1]))  # the checkout, and not an installed copy

import jaxrad

with mock(["torch"]):
    import torch

    torch.compiler = SimpleNamespace(disable=lambda function: function)  # a mock would hide them
    import jaxrad.adapters.torch

project, release = "jaxrad", jaxrad.__version__
project_copyright = "The jaxrad developers"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",  # so that equations render with no network
]
templates_path = exclude_patterns = ["_templates"]
html_theme = "furo"
html_title = f"jaxrad {release}"
html_static_path, html_css_files = ["_static"], ["equations.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
autosummary_ignore_module_all = False
autodoc_mock_imports = ["climlab", "dinosaur", "flax", "jax_solar", "jcm", "tree_math"]
autodoc_typehints = "none"  # the docstrings give the shapes
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]


def show_example_code(app: Any, page: str, source: list[str]) -> None:
    """On the site, each link to an example's file becomes a folded listing of that file."""
    listing = "<details><summary>{0}</summary>\n\n```{{literalinclude}} {1}\n```\n\n</details>"
    link = re.compile(r"^\[(.*)\]\((\.\./examples/\w+\.py)\)$", re.MULTILINE)
    source[0] = link.sub(lambda match: listing.format(*match.groups()), source[0])


def keep_equations_whole(app: Any, page: nodes.document) -> None:
    """Sphinx would put an equation of several lines in `split`, which cannot hold its number."""
    for equation in page.findall(nodes.math_block):
        equation["no-wrap"] = equation["nowrap"] = True
        equation[:] = [nodes.Text(rf"\[{equation.astext()}\]")]


def setup(app: Any) -> None:
    app.connect("doctree-read", keep_equations_whole)
    app.connect("source-read", show_example_code)
