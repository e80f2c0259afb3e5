"""Reading ``groups``, and expanding frequency weights into repeated rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._rows.sample import Sample
from .._rows.statistics import normalise_weights
from .._support.reporting import warn
from .._support.types import Indices
from .frames import to_pandas
from .numbers import read_numbers

# Frequency weights expand a table to about this many rows at most, or to ten times its
# length if that is more.
_MAX_REPEATED_ROWS = 1_000_000


def read_groups(groups: Any, n_rows: int, kept: Indices | slice) -> Indices | None:
    """Return a group code for each of the `kept` rows, or None if `groups` is None."""
    if groups is None:
        return None
    labels = to_pandas(groups)
    if isinstance(labels, pd.DataFrame) and labels.shape[1] == 1:
        labels = labels.iloc[:, 0]
    if not isinstance(labels, pd.Series):
        labels = np.asarray(labels, dtype=None if hasattr(labels, "dtype") else object)
        if labels.shape == (n_rows, 1):
            labels = labels[:, 0]
    if labels.shape != (n_rows,):
        raise ValueError(
            f"groups must have one label for each of the {n_rows} rows of X; got "
            f"shape {labels.shape}."
        )
    codes, distinct = pd.factorize(pd.Series(labels).iloc[kept])
    n_missing = np.count_nonzero(codes < 0)
    if n_missing:
        raise ValueError(
            f"groups has {n_missing} missing (NaN) label(s). Drop those rows, or give "
            "each a label of its own."
        )
    if len(distinct) < 2:
        raise ValueError(
            "groups has only 1 distinct label, but each group is predicted from the "
            "others, which takes at least 2 groups. For a single series, leave groups "
            "out, and use bandwidth=CrossValidation(gap='auto')."
        )
    return np.asarray(codes, dtype=np.intp)


def repeat_rows_by_count(
    sample: Sample, sample_weight: Any, n_rows: int, kept: Indices | slice
) -> tuple[Sample, Indices]:
    """Return the sample with each row repeated as often as its frequency weight says.

    If that would make too many rows, the repeats are scaled down with a warning, and
    row weights keep the exact ratios between the counts.

    Parameters
    ----------
    sample : Sample
        The `kept` rows.
    sample_weight : scalar or array-like of shape (n_rows,)
        The counts, as the user gave them.
    n_rows : int
        The number of rows that the user gave.
    kept : ndarray of int, or slice
        The user's rows whose weight is not zero.

    Returns
    -------
    repeated : Sample
        The repeated rows.
    rows : ndarray of shape (len(repeated),)
        The index in `sample` of each repeated row.
    """
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    counts = read_numbers(sample_weight, "sample_weight", n_rows)[kept]
    fractional = counts[np.abs(counts - counts.round()) > 1e-6 * counts]
    if fractional.size:
        raise ValueError(
            "With frequency_weights=True, sample_weight counts rows, so it must be "
            f"whole numbers; got {fractional[0]}. Round it, or use "
            "frequency_weights=False."
        )
    counts = counts.round()
    max_rows = max(_MAX_REPEATED_ROWS, 10 * len(counts))
    repeats = counts
    total = counts.sum()
    if total > max_rows:
        repeats = np.ceil(counts * (max_rows / total))
        warn(
            f"The counts add up to {total:,.0f} rows. The estimate uses them in full, "
            f"but the bandwidths and error bands are those for {repeats.sum():,.0f} "
            "rows, and so on the wide side. For a finer fit, give the bandwidth."
        )
    rows = np.arange(len(counts)).repeat(repeats.astype(np.intp))
    weighted = replace(sample, row_weights=normalise_weights(counts / repeats))
    return weighted.take(rows), rows
