"""Sphinx's settings."""

import logging

import didpcp

# The theme's colour package turns on INFO for every logger, which would print each solution of each tutorial.
logging.getLogger("didpcp").setLevel(logging.WARNING)

project = "didpcp"
author = "The didpcp developers"
copyright = f"2026, {author}"
release = didpcp.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "tutorials", "sg_execution_times.rst"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = "didpcp"
html_static_path = ["_static"]
html_css_files = ["manual.css"]

autodoc_member_order = "bysource"
autodoc_typehints = "signature"
python_use_unqualified_type_names = True
maximum_signature_line_length = 90

sphinx_gallery_conf = {
    "examples_dirs": "tutorials",
    "gallery_dirs": "learn",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "run_stale_examples": True,
    "abort_on_example_error": True,
    "write_computation_times": False,
    "show_signature": False,
    "capture_repr": (),
    "min_reported_time": 60,
}
