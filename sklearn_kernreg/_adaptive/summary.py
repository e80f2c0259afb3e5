"""The permutation importance of each column, for ``summary()``."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._rows.sample import Sample
from .._support.types import Floats
from .._table.description import Column, kinds_of
from .subsampling import subsample_rows


def choose_importance_rows(sample: Sample, max_rows: int = 400) -> Floats:
    """Return the training rows among which each column is to be permuted."""
    return sample.points[subsample_rows(len(sample), max_rows)]


def permutation_importance(
    predict: Callable[[Floats], Floats], points: Floats
) -> Floats:
    """Return the standard deviation of the predictions that is due to each column.

    Each column in turn is permuted among ``points``, in one random cycle so that no row
    keeps its own value. Half the mean squared change is then an estimate of the
    variance that the column causes, alone or with others.
    """
    baseline = predict(points)
    # Changes are measured in this unit, so that their squares cannot overflow.
    unit = float(np.ptp(baseline)) or 1.0
    cycle = np.random.default_rng(0).permutation(len(points))
    importance = np.zeros(points.shape[1])
    for column in range(len(importance)):
        permuted = points.copy(order="K")
        permuted[cycle, column] = points[np.roll(cycle, 1), column]
        change = (predict(permuted) - baseline) / unit
        importance[column] = unit * np.sqrt(np.mean(change**2) / 2)
    return importance


def summary_table(
    columns: list[Column], bandwidth: Floats, importance: Floats
) -> pd.DataFrame:
    """Return the table of an adaptive estimator's ``summary()``."""
    kinds = kinds_of(columns)
    return pd.DataFrame(
        {
            "column": [column["name"] for column in columns],
            "kind": kinds.names,
            "importance": importance,
            "bandwidth": bandwidth,
            "interacts": bandwidth < kinds.smoothed_out_bandwidths,
            "smoothed_out": importance == 0,
        }
    )
