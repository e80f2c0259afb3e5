"""Reading ``groups``, and weights that count rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._rows.sample import Sample
from .._rows.statistics import tidy
from .._support.reporting import warn
from .._support.types import Indices
from .frames import to_pandas
from .numbers import read_numbers

# Counts are written out as about this many rows at most.
MOST_COUNTED_ROWS = 1_000_000


def read_groups(groups: Any, n_rows: int, kept: Indices | slice) -> Indices | None:
    """A number for the group of each of the rows ``kept``."""
    if groups is None:
        return None
    labels = to_pandas(groups)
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
    if missing := np.count_nonzero(codes < 0):
        raise ValueError(
            f"groups has {missing} missing (NaN) label(s). Drop those rows, or give "
            "each a label of its own."
        )
    if len(distinct) < 2:
        raise ValueError(
            "groups has only 1 distinct label, but each group is predicted from the "
            "others, which takes at least 2 groups. For a single series, leave groups "
            "out, and use bandwidth=CrossValidation(gap='auto')."
        )
    return np.asarray(codes, dtype=np.intp)


def written_out(
    sample: Sample, sample_weight: Any, n_rows: int, kept: Indices | slice
) -> tuple[Sample, Indices]:
    """Each row as often as its weight says, and which of the sample's rows each is."""
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    counts = read_numbers(sample_weight, "sample_weight", n_rows)[kept]
    if (odd := counts[np.abs(counts - counts.round()) > 1e-6 * counts]).size:
        raise ValueError(
            "With frequency_weights=True, sample_weight counts rows, so it must be "
            f"whole numbers; got {odd[0]}. Round it, or use frequency_weights=False."
        )
    counts, most = counts.round(), max(MOST_COUNTED_ROWS, 10 * len(counts))
    copies = counts
    if (total := counts.sum()) > most:
        copies = np.ceil(counts * (most / total))
        warn(
            f"The counts add up to {total:,.0f} rows. The estimate uses them in full, "
            f"but the bandwidths and error bands are those for {copies.sum():,.0f} "
            "rows, and so on the wide side. For a finer fit, give the bandwidth."
        )
    rows = np.arange(len(counts)).repeat(copies.astype(np.intp))
    return replace(sample, row_weights=tidy(counts / copies)).take(rows), rows
