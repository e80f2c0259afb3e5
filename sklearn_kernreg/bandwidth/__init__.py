"""Strategies that choose bandwidths, and the protocol for writing your own."""

from .._problems.base import BandwidthProblem
from ._bagged import BaggedCV
from ._base import BandwidthStrategy
from ._cross_validation import CrossValidation
from ._normal_reference import NormalReference

__all__ = [
    "BaggedCV",
    "BandwidthProblem",
    "BandwidthStrategy",
    "CrossValidation",
    "NormalReference",
]
