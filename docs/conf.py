"""How Sphinx builds the manual. `scripts/docs` calls it."""

import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

import capgm

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project, release, copyright = "capgm", capgm.__version__, "The capgm contributors"
extensions = [
    *("myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"),
    *("equations", "generated_reference", "repository_links"),
]
default_role = "code"
lexers["csv"] = TextLexer()

# The pages are also read on GitHub, so they keep to its Markdown.
myst_enable_extensions = ["deflist", "dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_site/tables.css"]
html_css_files = ["tables.css"]
html_copy_source = False
