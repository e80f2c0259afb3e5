"""Plots, as scikit-learn Display classes. They need the ``plot`` extra."""

from ._bandwidth import BandwidthDisplay
from ._density import DensityDisplay
from ._effects import EffectsDisplay
from ._quantile import QuantileDisplay
from ._smooth import SmoothDisplay

__all__ = [
    "BandwidthDisplay",
    "DensityDisplay",
    "EffectsDisplay",
    "QuantileDisplay",
    "SmoothDisplay",
]
