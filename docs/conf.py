"""The Sphinx configuration of the manual. `make docs` builds it."""

import sys
from pathlib import Path

import gapbridge

sys.path.insert(0, str(Path(__file__).parent))

project = "gapbridge"
release = gapbridge.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinxarg.ext",
    "sphinx-mathjax-offline",
    "manual_hooks",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
myst_ref_domains = ["std"]
default_role = "py:obj"
smartquotes_action = "D"  # Dashes only, since most quotes here are those of Python's strings.
html_theme = "furo"
html_title = f"gapbridge {release}"
html_show_copyright = False
html_static_path = ["style"]
html_css_files = ["manual.css"]
add_module_names = False
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "special-members": "__call__, __contains__"}
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 400
python_display_short_literal_types = True
python_use_unqualified_type_names = True
# reference/values.rst explains these names, so signatures do not expand them.
_ALIASES = "MatrixLike ElementLike WordLike PermutationLike CuspLike PointLike PathLike Module"
autodoc_type_aliases = {name: name for name in _ALIASES.split()}
