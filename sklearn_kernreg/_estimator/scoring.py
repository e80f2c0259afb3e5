"""The score of a regressor, with y and the weights read as ``fit`` reads them."""

from typing import Any

import numpy as np
from sklearn.metrics import r2_score

from .._table.numbers import check_response, read_numbers, read_weights


def r_squared(y: Any, predicted: np.ndarray, sample_weight: Any) -> float:
    """Return the R^2 of the predictions, over the rows whose weight is not zero."""
    observed = read_numbers(y, "y", len(predicted))
    # Like scikit-learn's metrics, and unlike ``fit``, this takes negative weights.
    weights = read_weights(sample_weight, len(predicted), allow_negative=True)
    if weights is not None:
        kept = weights != 0
        observed = observed[kept]
        predicted = predicted[kept]
        weights = weights[kept]
    check_response(observed)
    return float(r2_score(observed, predicted, sample_weight=weights))
