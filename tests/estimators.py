"""All the estimators behind one interface, for tests that apply to each."""

import numpy as np
from sklearn.base import clone

from sklearn_kernreg import (
    AdaptiveCDFRegressor,
    AdaptiveKDE,
    AdaptiveKernelRegressor,
    BaggedCVSearch,
    BootstrapKDE,
    DerivativeQuotientRegressor,
    KernelCDFRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)

ESTIMATORS = {
    "mean": NadarayaWatsonRegressor(),
    "line": LocalPolynomialRegressor(),
    "quantile": KernelCDFRegressor(),
    "search": BaggedCVSearch(n_subsamples=3, random_state=0),
    "derivative": DerivativeQuotientRegressor(order=0, feature=0),
    "density": BootstrapKDE(),
    "adaptive": AdaptiveKernelRegressor(),
    "adaptive quantile": AdaptiveCDFRegressor(),
    "adaptive density": AdaptiveKDE(),
}
ADAPTIVE = ["adaptive", "adaptive quantile"]
DENSITIES = ["density", "adaptive density"]
TEXTBOOK = [name for name in ESTIMATORS if "adaptive" not in name]
WITH_BANDS = [name for name in ESTIMATORS if name != "adaptive quantile"]
FOR_TABLES = ["mean", "line", "quantile", "search", *ADAPTIVE]
WITH_RESPONSE = [*FOR_TABLES, "derivative"]


def make(name, **parameters):
    """A fresh estimator. A search passes the parameters on to its own."""
    if name == "search":
        parameters = {"estimator": NadarayaWatsonRegressor(**parameters)}
    return clone(ESTIMATORS[name]).set_params(**parameters)


def answer(model, X):
    """A curve in y's units, or a distribution function: both are free of X's units."""
    return model.cdf(X) if hasattr(model, "cdf") else model.predict(X)


def every_answer(model, X):
    """What each method gives, by name."""
    calls = {
        "predict": (),
        "predict_gradient": (),
        "predict_interval": (),
        "predict_cdf": (0.5,),
        "predict_pdf": (0.5,),
        "predict_cdf_grid": ([0.0, 1.0],),
        "sample_y": (2, 0),
        "score_samples": (),
        "cdf": (),
    }
    if getattr(model, "y_smoothing", "") is None:
        del calls["predict_pdf"]
    return {
        name: np.asarray(getattr(model, name)(X, *arguments))
        for name, arguments in calls.items()
        if hasattr(model, name)
    }


def interval(model, X, **arguments):
    """The default interval; a derivative's is for order 1."""
    if isinstance(model, DerivativeQuotientRegressor):
        model.set_params(order=1)
    return model.confidence_interval(X, n_resamples=99, random_state=0, **arguments)
