"""Sphinx settings. Build with ``sphinx-build -W doc build/doc``."""

import sklearn_kernreg

project = "sklearn_kernreg"
release = version = sklearn_kernreg.__version__
copyright = "2026, the sklearn_kernreg developers"
extensions = ["sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery"]
default_role = "py:obj"
html_theme_options = {
    "page_width": "1100px",
    "description": "Kernel smoothing for scikit-learn",
}

autodoc_typehints = "none"
numpydoc_show_class_members = False
autodoc_default_options = {
    "members": True,
    # The package's own base classes hold methods; scikit-learn documents its own.
    "inherited-members": "BaseEstimator, tuple",
    "exclude-members": "set_fit_request, set_predict_request, set_score_request, "
    "get_metadata_routing, count, index",
}
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"\.py$",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}
