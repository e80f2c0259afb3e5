"""Judging simulated coverage against the figures in doc/measurements.rst."""

import numpy as np
from scipy import stats

NOMINAL = 0.95


def assert_covers(shares, least, most=NOMINAL):
    """The mean share is within three standard errors of the range [least, most].

    Queries on one sample err together, so each sample gives a single share.
    """
    margin = 3 * stats.sem(shares)
    assert least - margin < np.mean(shares) < most + margin
