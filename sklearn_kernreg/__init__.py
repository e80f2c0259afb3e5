"""Kernel smoothing for scikit-learn, with bandwidths that choose themselves."""

from . import bandwidth, datasets
from ._bagged_search import BaggedCVSearch
from ._nadaraya_watson import NadarayaWatsonRegressor

__version__ = "0.1.0"

__all__ = ["BaggedCVSearch", "NadarayaWatsonRegressor", "bandwidth", "datasets"]
