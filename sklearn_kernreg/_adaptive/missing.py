"""Stand-ins for missing values, so that rows can be sorted and compared."""

from dataclasses import replace

import numpy as np

from .._rows.sample import Sample
from .._support.types import Floats


def without_gaps(sample: Sample) -> tuple[Sample, Floats]:
    """Each NaN replaced by a value above the rest of its column, and those values."""
    points = sample.points
    low, high = (np.nan_to_num(end.reduce(points)) for end in (np.fmin, np.fmax))
    stand_ins = high + np.where(high > low, high - low, np.abs(high) + 1)
    if (missing := np.isnan(points)).any():
        sample = replace(sample, points=np.where(missing, stand_ins, points))
    return sample, stand_ins


def with_gaps(sample: Sample, stand_ins: Floats) -> Sample:
    if not (missing := sample.points == stand_ins).any():
        return sample
    return replace(sample, points=np.where(missing, np.nan, sample.points))
