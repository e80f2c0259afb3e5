"""Strategies that choose bandwidths, and the protocol for writing your own."""

from ._density.bootstrap_strategies import (
    MovingBlocksBootstrap,
    SmoothedBootstrap,
    StationaryBootstrap,
)
from ._density.one_column_strategies import ModifiedCV, PenalizedCV, PlugIn
from ._derivative.bimodal import BimodalRSS
from ._selection.bagging import BaggedCV
from ._selection.correlated import CorrelatedErrors
from ._selection.cross_validation import CrossValidation
from ._selection.normal_reference import NormalReference
from ._selection.problem import BandwidthProblem
from ._selection.result import SearchResult
from ._selection.strategy import BandwidthStrategy

__all__ = [
    "BaggedCV",
    "BandwidthProblem",
    "BandwidthStrategy",
    "BimodalRSS",
    "CorrelatedErrors",
    "CrossValidation",
    "ModifiedCV",
    "MovingBlocksBootstrap",
    "NormalReference",
    "PenalizedCV",
    "PlugIn",
    "SearchResult",
    "SmoothedBootstrap",
    "StationaryBootstrap",
]
