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


def skip_inherited_plumbing(app, what, name, member, skip, options):
    """Leave out methods that scikit-learn documents, whose links lead into its manual."""
    plumbing = name.endswith("_request") or name in (
        "get_metadata_routing",
        "get_params",
        "set_params",
    )
    return True if plumbing else None


def setup(app):
    app.connect("autodoc-skip-member", skip_inherited_plumbing)
