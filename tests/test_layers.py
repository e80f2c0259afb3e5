"""Imports only point down, and each outside library stays in its own layer."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_kernreg

ROOT = Path(sklearn_kernreg.__file__).parent
# From the bottom up. A module may import only from earlier lines.
LAYERS = [
    "_support",
    "_rows resampling datasets",
    "_kernel_sums",
    "_table",
    "_selection _intervals metrics",
    "_estimator",
    "_regression _distribution _density",
    "_derivative",
    "bandwidth",
    "_bagged_search",
    "plotting",
    "__init__",
]
# Modules that still reach up or across.
TANGLED = {"mixtures", "bagging", "cross_validation", "specification", "prediction"}
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer.split()}
MODULES = sorted(path.relative_to(ROOT) for path in ROOT.rglob("*.py"))


def imports(path):
    package = ".".join(["sklearn_kernreg", *path.parts[:-1]])
    for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("path", MODULES, ids=str)
def test_imports_point_down(path):
    own = path.parts[0].removesuffix(".py")
    for top, *rest in imports(path):
        if top == "sklearn_kernreg" and path.stem not in TANGLED | {
            "intervals",
            "estimator",
        }:
            assert rest[0] == own or HEIGHT[rest[0]] < HEIGHT[own], rest
        assert top != "matplotlib" or own == "plotting"
        assert top not in ("pandas", "narwhals", "sklearn") or own not in (
            "_rows",
            "_kernel_sums",
        )


def test_matplotlib_is_not_needed_to_import_the_package():
    code = (
        "import sys, sklearn_kernreg.plotting; assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
