"""What the estimators of conditional quantiles share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import parameters as check
from .._support.types import Floats


class QuantileMixin(ABC):
    """Prediction intervals, for an estimator whose ``predict`` gives quantiles."""

    quantile: ArrayLike

    @abstractmethod
    def predict(self, X: Any, quantiles: ArrayLike | None = None) -> np.ndarray: ...

    def predict_interval(self, X: Any, confidence_level: float = 0.9) -> np.ndarray:
        """Predict the central interval that holds a new response with a probability.

        Both ends belong to it, so with an atom at an end it holds more than that.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.
        confidence_level : float, default=0.9
            That probability.

        Returns
        -------
        ndarray of shape (n_queries, 2)
        """
        check.check_confidence_level(confidence_level)
        return self.predict(X, [(1 - confidence_level) / 2, (1 + confidence_level) / 2])

    def _read_levels(self, quantiles: ArrayLike | None) -> Floats:
        """Return the levels that were passed, or else those of ``quantile``."""
        if quantiles is None:
            return check.read_probabilities("quantile", self.quantile)
        return check.read_probabilities("quantiles", quantiles)
