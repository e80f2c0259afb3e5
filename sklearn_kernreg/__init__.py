"""Kernel smoothing for scikit-learn, with bandwidths that choose themselves."""

from . import bandwidth, datasets, metrics, plotting, resampling
from ._bagged_search import BaggedCVSearch
from ._bootstrap_kde import BootstrapKDE
from ._derivative import DerivativeQuotientRegressor
from ._intervals.base import ConfidenceInterval
from ._kernel_cdf import KernelCDFRegressor
from ._local_polynomial import LocalPolynomialRegressor
from ._nadaraya_watson import NadarayaWatsonRegressor

__version__ = "0.1.0"

__all__ = [
    "BaggedCVSearch",
    "BootstrapKDE",
    "ConfidenceInterval",
    "DerivativeQuotientRegressor",
    "KernelCDFRegressor",
    "LocalPolynomialRegressor",
    "NadarayaWatsonRegressor",
    "bandwidth",
    "datasets",
    "metrics",
    "plotting",
    "resampling",
]
