"""Kernel smoothing for scikit-learn, with bandwidths that choose themselves."""

from . import _compat as _compat
from . import bandwidth, datasets, metrics, plotting, resampling
from ._adaptive.cdf_regressor import AdaptiveCDFRegressor
from ._adaptive.regressor import AdaptiveKernelRegressor
from ._bagged_search import BaggedCVSearch
from ._density.adaptive.estimator import AdaptiveKDE
from ._density.estimator import BootstrapKDE
from ._derivative.estimator import DerivativeQuotientRegressor
from ._distribution.estimator import KernelCDFRegressor
from ._intervals.request import ConfidenceInterval
from ._regression.local_polynomial import LocalPolynomialRegressor
from ._regression.nadaraya_watson import NadarayaWatsonRegressor
from ._support.reporting import CorrelatedNoiseWarning, SlowFitWarning, ThinDataWarning
from ._support.storage import _unpickle as _unpickle

__version__ = "0.2.0"

__all__ = [
    "AdaptiveCDFRegressor",
    "AdaptiveKDE",
    "AdaptiveKernelRegressor",
    "BaggedCVSearch",
    "BootstrapKDE",
    "ConfidenceInterval",
    "CorrelatedNoiseWarning",
    "DerivativeQuotientRegressor",
    "KernelCDFRegressor",
    "LocalPolynomialRegressor",
    "NadarayaWatsonRegressor",
    "SlowFitWarning",
    "ThinDataWarning",
    "bandwidth",
    "datasets",
    "metrics",
    "plotting",
    "resampling",
]
