"""The old names of modules, for pickles that still use them."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
# A pickled `BandwidthProblem` names private classes by their files, which have moved.
_MOVED = {
    "_criteria.distribution": "_distribution.response_kernels",
    "_criteria.sample": "_rows.sample",
    "_engine.local_fit": "_kernel_sums.local_fit",
    "_engine.profiles": "_kernel_sums.profiles",
    "_problems.density": "_density.problem",
    "_problems.derivative": "_derivative.problem",
    "_problems.distribution": "_distribution.problem",
    "_problems.regression": "_regression.problem",
}


def keep_old_names() -> None:
    """Let `pickle` import each moved module, and its folder, by the old name."""
    for old, new in _MOVED.items():
        for name in (old.partition(".")[0], old):
            alias = ModuleType(f"{_PACKAGE}.{name}")
            sys.modules[alias.__name__] = alias
        vars(alias)["__getattr__"] = partial(_member, f"{_PACKAGE}.{new}")


def _member(module: str, name: str) -> Any:
    return getattr(import_module(module), name)
