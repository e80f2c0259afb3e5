"""Placeholders for missing values, so that rows can be sorted and compared."""

from dataclasses import replace

import numpy as np

from .._rows.sample import Sample
from .._support.types import Floats


def fill_missing(sample: Sample) -> tuple[Sample, Floats]:
    """Return the sample with each NaN replaced, and each column's placeholder.

    A placeholder lies above every value of its column, so it cannot be taken for one.
    """
    points = sample.points
    low = np.nan_to_num(np.fmin.reduce(points))
    high = np.nan_to_num(np.fmax.reduce(points))
    placeholders = high + np.where(high > low, high - low, np.abs(high) + 1)
    missing = np.isnan(points)
    if missing.any():
        sample = replace(sample, points=np.where(missing, placeholders, points))
    return sample, placeholders


def restore_missing(sample: Sample, placeholders: Floats) -> Sample:
    """Return the sample with the placeholders of `fill_missing` turned back to NaN."""
    missing = sample.points == placeholders
    if not missing.any():
        return sample
    return replace(sample, points=np.where(missing, np.nan, sample.points))
