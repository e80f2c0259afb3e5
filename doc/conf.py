"""Sphinx settings. Build with ``sphinx-build -W doc build/html``."""

from docutils.nodes import SkipNode
from docutils.utils.math.latex2mathml import tex2mathml

import sklearn_kernreg

project = "sklearn_kernreg"
release = version = sklearn_kernreg.__version__
copyright = "2026, the sklearn_kernreg developers"
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
# A name in single backticks links to its API page, and warns if it has none.
default_role = "any"
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
html_static_path = ["_static"]
html_math_renderer = "mathml"
html_theme_options = {
    "page_width": "1150px",
    "sidebar_width": "240px",
    "description": "Kernel smoothing for scikit-learn",
}

autodoc_typehints = "none"
numpydoc_show_class_members = False
autodoc_default_options = {
    "members": True,
    # The package's own base classes hold methods; scikit-learn documents its own.
    "inherited-members": "BaseEstimator, BaseException, tuple",
    "exclude-members": "set_fit_request, set_predict_request, set_score_request, "
    "get_metadata_routing, count, index",
}
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}


def write_mathml(translator, node):
    """Browsers typeset MathML themselves, so the pages need no network."""
    block = node.tagname == "math_block"
    translator.body.append(tex2mathml(node.astext(), as_block=block))
    raise SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
