"""The manual as a site: `sphinx-build --fail-on-warning docs build/manual`."""

import re
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1]))  # the checkout, and not an installed copy

import jaxrad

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


def setup(app: Any) -> None:
    app.connect("source-read", show_example_code)
