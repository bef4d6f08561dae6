"""Sphinx's settings. `make docs` builds the site, which needs no server and no network."""

from phipsi import __version__

project, release = "phipsi", __version__
html_title = f"phipsi {release}"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
exclude_patterns = ["*.ipynb"]

myst_heading_anchors = 3
default_role = "code"  # the docstrings mark code as Markdown does
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # NumPy's aliases would be spelt out over several lines each
autodoc_preserve_defaults = True
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_copy_source = html_show_copyright = html_show_sphinx = False
