import re

import sktremor

project = "sktremor"
copyright = "the sktremor developers"
release = sktremor.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "examples"]
templates_path = ["_templates"]
html_theme = "pydata_sphinx_theme"
html_title = "sktremor"
html_show_sourcelink = False
toc_object_entries_show_parents = "hide"
myst_heading_anchors = 3

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}


def skip_plumbing(app, what, name, member, skip, options):
    """Leave out what every scikit-learn estimator has."""
    shared = ("get_metadata_routing", "get_params", "set_params")
    return True if name.endswith("_request") or name in shared else None


def unlink(app, what, name, member, options, lines):
    """Inherited docstrings link into scikit-learn's manual, which an offline build lacks."""
    if what != "class":
        text = re.sub(r":(?:ref|term):`([^`<]*?)\s*(?:<[^`]*>)?`", r"*\1*", "\n".join(lines))
        lines[:] = text.split("\n")


def setup(app):
    app.connect("autodoc-skip-member", skip_plumbing)
    app.connect("autodoc-process-docstring", unlink)
