"""The permutation importance of each column, for ``summary()``."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._rows.sample import Sample
from .._support.types import Floats
from .._table.description import Column, kinds_of
from .search import some_rows


def choose_probes(sample: Sample, max_rows: int = 400) -> Floats:
    """Return the training rows among which each column is to be permuted."""
    return sample.points[some_rows(len(sample), max_rows)]


def permutation_importance(
    predict: Callable[[Floats], Floats], probes: Floats
) -> Floats:
    """Return the standard deviation of the predictions that is due to each column."""
    baseline = predict(probes)
    # Changes are measured in this unit, so that their squares cannot overflow.
    unit = float(np.ptp(baseline)) or 1.0
    cycle = np.random.default_rng(0).permutation(len(probes))
    importance = np.zeros(probes.shape[1])
    for column in range(len(importance)):
        permuted = probes.copy(order="K")
        permuted[cycle, column] = probes[np.roll(cycle, 1), column]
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
            "interacts": bandwidth < kinds.removing,
            "smoothed_out": importance == 0,
        }
    )
