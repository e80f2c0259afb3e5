"""The former names of modules, for pickles that still use them."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
# A pickled `BandwidthProblem` names private classes by their modules.
_MOVED_MODULES = {
    "_criteria.distribution": "_distribution.response_kernels",
    "_criteria.sample": "_rows.sample",
    "_engine.local_fit": "_kernel_sums.local_fit",
    "_engine.profiles": "_kernel_sums.profiles",
    "_problems.density": "_density.problem",
    "_problems.derivative": "_derivative.problem",
    "_problems.distribution": "_distribution.problem",
    "_problems.regression": "_regression.problem",
}


def register_old_names() -> None:
    """Let `pickle` import each moved module, and its package, by the former name."""
    for old_name, new_name in _MOVED_MODULES.items():
        old_package = f"{_PACKAGE}.{old_name.partition('.')[0]}"
        sys.modules.setdefault(old_package, ModuleType(old_package))
        alias = ModuleType(f"{_PACKAGE}.{old_name}")
        vars(alias)["__getattr__"] = partial(_get_member, f"{_PACKAGE}.{new_name}")
        sys.modules[alias.__name__] = alias


def _get_member(module: str, name: str) -> Any:
    return getattr(import_module(module), name)
