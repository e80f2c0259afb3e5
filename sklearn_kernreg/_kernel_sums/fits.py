"""What every algorithm offers, given its own sums: local fits, and their error."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._rows.sample import Sample
from .._support.types import Batches, Floats, Indices
from .local_fit import LocalModel

# Takes sums (1 + columns, m, 1 + k) and the log of their common factors to answers.
Finish = Callable[[Floats, Floats], Floats]


class Smoother(ABC):
    """Fits of ``y`` (n, k), weighted by the kernel and by the rows' weights."""

    @abstractmethod
    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        """The fitted values, (m, k)."""

    @abstractmethod
    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        """The slopes in the continuous columns, (m, columns, k)."""


class Means(Smoother):
    """Degree 0. ``widths`` are the continuous columns' bandwidths."""

    widths: Floats

    @abstractmethod
    def map(
        self, finish: Finish, queries: Floats, n_jobs: int | None, tilted: bool = False
    ) -> Batches:
        """Finish the sums of the weights and of weighted y.

        If ``tilted``, they are followed by the same with each ``h dK / dx`` for K.
        """

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        return self.map(lambda sums, _: _ratio(sums[0]), queries, n_jobs)

    def log_totals(self, queries: Floats, n_jobs: int | None) -> Batches:
        """`means`, after a first column with the log of the total weight."""

        def finish(sums: Floats, log_factor: Floats) -> Floats:
            log_total = np.log(sums[0, :, 0]) + log_factor
            return np.column_stack([log_total, _ratio(sums[0])])

        return self.map(finish, queries, n_jobs)

    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        def finish(sums: Floats, _: Floats) -> Floats:
            # The quotient rule. For a Gaussian, the origin of the tilted sums cancels.
            plain, tilted = sums[0], sums[1:]
            covariance = tilted[:, :, 1:] - _ratio(plain) * tilted[:, :, :1]
            covariance /= plain[:, :1]
            return covariance.transpose(1, 0, 2) / self.widths[:, None]

        return self.map(finish, queries, n_jobs, tilted=True)


class Polynomials(Smoother):
    """A degree of 1 or more."""

    @abstractmethod
    def fits(self, queries: Floats, n_jobs: int | None) -> Batches:
        """The value, then the slopes: (m, 1 + columns, k)."""

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        return ((rows, fit[:, 0]) for rows, fit in self.fits(queries, n_jobs))

    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        return ((rows, fit[:, 1:]) for rows, fit in self.fits(queries, n_jobs))


class LeaveOutError(ABC):
    """The mean of ``(y_i - fit_-i(x_i))^2`` over rows and standardised responses.

    Rows count by their weights ``scored``, or equally if that is None.
    """

    def __init__(
        self, sample: Sample, model: LocalModel, gap: int, scored: Floats | None
    ) -> None:
        self._sample, self._model, self._gap, self._scored = sample, model, gap, scored
        n_scored = len(sample) if scored is None else scored.sum()
        self._divisor = float(n_scored * (sample.y.any(axis=0).sum() or 1))

    def __call__(
        self, bandwidth: Floats, gradient: bool, rough: bool
    ) -> tuple[float, Floats]:
        """The error and, if asked, its derivatives by the log bandwidths."""
        score = self._score(bandwidth, gradient, rough) / self._divisor
        return float(score[0]), 2 * score[1:]

    @abstractmethod
    def _score(self, bandwidth: Floats, gradient: bool, rough: bool) -> Floats:
        """The scored sum of squares, then half its derivatives if they are asked."""

    def _errors(self, fitted: Floats, rows: Indices | slice) -> tuple[float, Floats]:
        """The sum of squares and the scored errors, for ``fitted`` (k, m)."""
        error = fitted - self._sample.y[rows].T
        scored = error if self._scored is None else error * self._scored[rows]
        return float(np.einsum("km,km->", scored, error)), scored


def _ratio(sums: Floats) -> Floats:
    return sums[:, 1:] / sums[:, :1]
