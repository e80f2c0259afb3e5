"""Strategies that choose bandwidths, and the protocol for writing your own."""

from .._problems.base import BandwidthProblem
from ._bagged import BaggedCV
from ._base import BandwidthStrategy
from ._bimodal import BimodalRSS
from ._bootstrap import MovingBlocksBootstrap, SmoothedBootstrap, StationaryBootstrap
from ._cross_validation import CrossValidation
from ._normal_reference import NormalReference
from ._one_column import ModifiedCV, PenalizedCV, PlugIn

__all__ = [
    "BaggedCV",
    "BandwidthProblem",
    "BandwidthStrategy",
    "BimodalRSS",
    "CrossValidation",
    "ModifiedCV",
    "MovingBlocksBootstrap",
    "NormalReference",
    "PenalizedCV",
    "PlugIn",
    "SmoothedBootstrap",
    "StationaryBootstrap",
]
