"""Leave-out squared error of a local polynomial, on exact tiles."""

from functools import partial

import numpy as np

from .._kernel_sums.exact.anchored_moments import FrameFit, Frames, LeafTargets
from .._kernel_sums.exact.at_queries import QueryTiles, index_rows, map_queries
from .._kernel_sums.exact.between_rows import LeaveOutSums
from .._kernel_sums.exact.leaves import Leaves
from .._kernel_sums.local_fit import LocalModel
from .._rows.sample import Sample
from .._support.types import Floats, Indices
from .exact_loss import RegressionLoss

# A search needs fewer digits than a prediction, and so fewer anchors.
_LOST_DIGITS = 7.0


class ExactPolynomialLoss(RegressionLoss):
    """Always in double precision, since local moments cancel too much for single."""

    def __init__(
        self,
        sample: Sample,
        gap: int,
        trim: float,
        model: LocalModel,
        n_jobs: int | None,
    ) -> None:
        super().__init__(sample, gap, trim)
        self._sample, self._model, self._n_jobs = sample, model, n_jobs

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats | None]:
        sample = self._sample
        table = sample.kinds, bandwidth, sample.points, sample.weights
        frames = Frames(self._model, *table, _LOST_DIGITS)
        groups = list(frames.groups(sample.points))
        if len(groups) == 1:
            score = self._score_pairs(frames, groups[0][0], bandwidth, gradient)
        else:
            leaves = index_rows(*table, self._model.profile)
            score = np.zeros(1 + len(bandwidth))
            for anchor, rows in groups:
                run = partial(self._score_batch, frames, leaves, anchor, rows, gradient)
                batches = map_queries(
                    run, leaves, sample.points[rows], self._n_jobs, rows, self._gap
                )
                score += sum(part for _, part in batches)
        score /= self._divisor
        return float(score[0]), 2 * score[1:] if gradient else None

    def _score_pairs(
        self, frames: Frames, anchor: Floats, bandwidth: Floats, gradient: bool
    ) -> Floats:
        """With one anchor for all rows, each pair is computed once."""
        sample = self._sample
        pairs = LeaveOutSums(
            sample.kinds,
            bandwidth,
            sample.points,
            sample.weights,
            self._gap,
            n_jobs=self._n_jobs,
            profile=self._model.profile,
        )
        targets = frames.targets(anchor, sample.points, self._y, sample.weights)
        sums = pairs.sums(targets)
        fit = frames.fit(anchor, sample.points, sums, pairs.log_factor)
        loss, scored = self._errors(fit, slice(None))
        slope = (
            pairs.gradient(fit.adjoint(scored), targets) if gradient else np.empty(0)
        )
        return np.append(loss, slope)

    def _score_batch(
        self,
        frames: Frames,
        leaves: Leaves,
        anchor: Floats,
        group: Indices,
        gradient: bool,
        tiles: QueryTiles,
        batch: Indices,
    ) -> Floats:
        rows, targets = group[batch], LeafTargets(frames, anchor, leaves, self._y)
        fit = frames.fit(
            anchor, self._sample.points[rows], tiles.sums(targets), tiles.log_factor
        )
        loss, scored = self._errors(fit, rows)
        if not gradient:
            return np.append(loss, np.zeros(len(leaves.rate)))
        return np.append(loss, tiles.gradient(fit.adjoint(scored), targets))

    def _errors(self, fit: FrameFit, rows: Indices | slice) -> tuple[float, Floats]:
        error = fit.coefficients[0] - self._y[rows].T
        scored = error if self._scored is None else error * self._scored[rows]
        return float((scored * error).sum()), scored
