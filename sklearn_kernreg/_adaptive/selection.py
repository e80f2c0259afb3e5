"""Choosing the transform of y, and the size of the basis, for the additive model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.statistics import effective_sample_size
from .._support.types import Floats
from .basis import Basis
from .power_transform import PowerTransform, Smearing
from .search import Search
from .significance import is_significant_improvement, sum_with_standard_error
from .subsampling import subsample_rows
from .trend import TrendFit, TrendFitter

# The choices are made on a subsample of at most this many rows.
_MAX_SELECTION_ROWS = 20_000


class Candidate(NamedTuple):
    """An additive fit to one transform of y, and the fitter that made it."""

    transform: PowerTransform
    fitter: TrendFitter
    fit: TrendFit


def select_additive_model(
    sample: Sample, transforms: list[PowerTransform], search: Search, for_mean: bool
) -> Candidate:
    """Return the additive fit to all the rows, with the best transform and basis.

    Parameters
    ----------
    sample : Sample
        The training rows.
    transforms : list of PowerTransform
        The transforms of y, in the order in which to try them.
    search : Search
        It supplies ``verbose`` and ``gap``.
    for_mean : bool
        Whether the model is to predict the mean of y, and not just a centre.
    """

    def fit_candidate(
        rows: Sample, transform: PowerTransform, basis: Basis
    ) -> Candidate:
        fitter = TrendFitter(basis, rows, search.verbose, search.gap)
        return Candidate(transform, fitter, fitter.fit(transform(rows.y[:, 0])))

    subsample = sample.take(subsample_rows(len(sample), _MAX_SELECTION_ROWS))
    basis = Basis.learn(subsample.kinds, subsample.points)
    best = fit_candidate(subsample, transforms[0], basis)
    best = _select_transform(subsample, best, transforms[1:], for_mean)
    fine_basis = basis.refine(len(subsample))
    if fine_basis is not None:
        fine = fit_candidate(subsample, best.transform, fine_basis)
        if is_significant_improvement(
            subsample, best.fit.residuals, fine.fit.residuals
        ):
            best = fine
    if len(subsample) == len(sample):
        return best

    full_basis = Basis.learn(sample.kinds, sample.points)
    if best.fitter.basis is fine_basis:
        full_basis = full_basis.refine(len(sample)) or full_basis
    return fit_candidate(sample, best.transform, full_basis)


def _select_transform(
    sample: Sample, best: Candidate, transforms: list[PowerTransform], for_mean: bool
) -> Candidate:
    """Return the last candidate in a run whose residuals each become more likely."""
    fitter = best.fitter
    margin = 1 + 1 / effective_sample_size(sample.weights)
    for transform in transforms:
        fit = fitter.fit(transform(sample.y[:, 0]), best.fit)
        candidate = Candidate(transform, fitter, fit)
        if _absolute_error(sample, candidate) * margin >= _absolute_error(sample, best):
            break
        if for_mean:
            # A mean found on another scale can be biased, so it must not be clearly
            # worse on y's own.
            changes = _squared_errors(sample, candidate) - _squared_errors(sample, best)
            increase, standard_error = sum_with_standard_error(sample, changes)
            if increase > 2 * standard_error:
                break
        best = candidate
    return best


def _absolute_error(sample: Sample, candidate: Candidate) -> float:
    """Return the weighted sum of absolute residuals, in y's units at a typical y.

    That scaling is the transform's Jacobian, so a smaller sum means a higher Laplace
    likelihood.
    """
    total = sample.weights @ np.abs(candidate.fit.residuals)
    return float(candidate.transform.scale_in_y * total)


def _squared_errors(sample: Sample, candidate: Candidate) -> Floats:
    """Return each row's squared out-of-sample error in ``y / max(y)``."""
    y = sample.y[:, 0]
    transform, _, fit = candidate
    smearing = Smearing.learn(transform, fit.residuals, sample.weights)
    predicted = smearing(transform(y) - fit.residuals)
    return np.asarray(((y - predicted) / y.max()) ** 2)
