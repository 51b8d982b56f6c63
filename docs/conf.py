"""Sphinx configuration."""

import control_tlmor

project = "control_tlmor"
release = version = control_tlmor.__version__
copyright = "2026, the control_tlmor developers"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.mathjax"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
exclude_patterns = ["_build"]
html_theme_options = {"page_width": "1100px", "description": "Time-limited model order reduction"}
