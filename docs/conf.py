"""Sphinx configuration."""

import shutil
from pathlib import Path

import control as ct
from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import control_tlmor

project = "control_tlmor"
release = version = control_tlmor.__version__
copyright = "2026, the control_tlmor developers"

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.viewcode",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
# By default these point into the manuals of Python and NumPy, which would need a network.
numpydoc_xref_aliases = {name: name for name in ("bool", "array_like", "scalar")}
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates", "jupyter_execute"]
html_theme_options = {"page_width": "1100px", "description": "Time-limited model order reduction"}
nb_execution_timeout = 300
nb_execution_raise_on_error = True

# These are the members that the page of each class shows.
autosummary_context = {
    "class_members": {
        "ResponseFit": "percent, percents, simulate, validate, plot",
        "FrequencyFit": "percent, percents, validate, plot",
        "RCNetwork": "to_spice",
        "ExportedStructure": "select",
    }
}

HERE = Path(__file__).parent
PYTHON_CONTROL = "https://python-control.readthedocs.io/en/stable/generated/control.{}.html"


def copy_labs(app: Sphinx) -> None:
    """Bring the notebooks and their data into the site, since Sphinx reads one folder only."""
    (HERE / "generated").mkdir(exist_ok=True)
    for pattern in ("*.ipynb", "*.csv"):
        for file in (HERE.parent / "examples").glob(pattern):
            shutil.copy2(file, HERE / "generated")


def link_to_python_control(
    app: Sphinx, env: object, node: pending_xref, text: nodes.Element
) -> nodes.reference | None:
    """A link for a function or class of python-control. Unlike intersphinx, it needs no network."""
    target = node["reftarget"]
    name = target.removeprefix("control.").removeprefix("ct.")
    member = getattr(ct, name, None)
    if not callable(member) or not member.__module__.startswith("control."):
        return None
    # A bare word in lower case is more likely an argument than a function of the same name.
    if name == target and not isinstance(member, type):
        return None
    return nodes.reference("", "", text, refuri=PYTHON_CONTROL.format(member.__name__))


def setup(app: Sphinx) -> None:
    """Connect the two hooks above."""
    app.connect("builder-inited", copy_labs)
    app.connect("missing-reference", link_to_python_control)
