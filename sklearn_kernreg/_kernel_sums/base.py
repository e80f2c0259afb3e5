"""Base classes for smoothers and leave-out losses, shared by exact and binned sums.

Results come in batches: pairs of some queries' indices and the answers to them. In the
shapes below, ``n_queries`` is the size of a batch, and ``n_continuous`` is the number
of columns that have a slope.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._rows.sample import Sample
from .._support.types import Batches, Floats, Indices
from .local_fit import LocalModel

# A function from a batch's kernel sums and their log scale factors to its answers. The
# arguments are described in `LocalConstantSmoother.map`.
SumsFunction = Callable[[Floats, Floats], Floats]


class Smoother(ABC):
    """Local fits of y, weighted by the kernel and by the rows' weights."""

    @abstractmethod
    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Return batches of fitted values, of shape (n_queries, n_outputs)."""

    @abstractmethod
    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Return batches of slopes, of shape (n_queries, n_continuous, n_outputs)."""


class LocalConstantSmoother(Smoother):
    """A smoother of degree 0: the Nadaraya-Watson estimator.

    Attributes
    ----------
    bandwidths : ndarray of shape (n_continuous,)
        The bandwidths of the continuous columns.
    """

    bandwidths: Floats

    @abstractmethod
    def map(
        self,
        finish: SumsFunction,
        queries: Floats,
        n_jobs: int | None,
        with_derivatives: bool = False,
    ) -> Batches:
        """Return batches of a function of the kernel sums at the queries.

        Parameters
        ----------
        finish : callable
            Called as ``finish(sums, log_factor)``. ``sums[0]``, of shape (n_queries,
            1 + n_outputs), holds the kernel sums of the weights and of weighted y. To
            avoid underflow, each query's sums are divided by ``exp(log_factor)``.
        queries : ndarray of shape (n_queries, n_features)
            The points at which to take the sums.
        n_jobs : int or None
            The number of threads.
        with_derivatives : bool, default=False
            If true, ``sums[1:]`` holds the same sums with ``h dK / dx`` in place of K,
            for each continuous column x and its bandwidth h.
        """

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        return self.map(lambda sums, _: _weighted_means(sums[0]), queries, n_jobs)

    def log_mass_and_means(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Return batches of the log kernel mass, followed by the fitted values.

        Their shape is (n_queries, 1 + n_outputs).
        """

        def finish(sums: Floats, log_factor: Floats) -> Floats:
            log_mass = np.log(sums[0, :, 0]) + log_factor
            return np.column_stack([log_mass, _weighted_means(sums[0])])

        return self.map(finish, queries, n_jobs)

    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        def finish(sums: Floats, _: Floats) -> Floats:
            # This is the quotient rule. For a Gaussian it gives a local covariance of
            # t and y, so the origin from which t is measured cancels.
            kernel_sums = sums[0]
            mass_derivative = sums[1:, :, :1]
            y_derivative = sums[1:, :, 1:]
            covariance = y_derivative - _weighted_means(kernel_sums) * mass_derivative
            covariance /= kernel_sums[:, :1]
            return covariance.transpose(1, 0, 2) / self.bandwidths[:, None]

        return self.map(finish, queries, n_jobs, with_derivatives=True)


class LocalPolynomialSmoother(Smoother):
    """A local polynomial smoother of degree 1 or more."""

    @abstractmethod
    def values_and_slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Return batches of the fitted values, followed by the slopes.

        Their shape is (n_queries, 1 + n_continuous, n_outputs).
        """

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        return (
            (batch, fit[:, 0]) for batch, fit in self.values_and_slopes(queries, n_jobs)
        )

    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        return (
            (batch, fit[:, 1:])
            for batch, fit in self.values_and_slopes(queries, n_jobs)
        )


class LeaveOutLoss(ABC):
    """The cross-validation loss of a smoother, as a function of the bandwidths.

    It is the mean of ``(y_i - fit_-i(x_i))^2`` over rows and standardised responses,
    where ``fit_-i`` is the fit without row i.

    Parameters
    ----------
    sample : Sample
        The training rows.
    model : LocalModel
        The local fit.
    gap : int
        The number of rows on either side of each row that are left out with it.
    scored : ndarray of shape (n_rows,) or None
        Each row's weight in the mean. None means equal weights.
    """

    def __init__(
        self, sample: Sample, model: LocalModel, gap: int, scored: Floats | None
    ) -> None:
        self._sample = sample
        self._model = model
        self._gap = gap
        self._scored = scored
        n_scored = len(sample) if scored is None else scored.sum()
        # A constant response is all zeros once standardised, and does not count.
        n_responses = sample.y.any(axis=0).sum() or 1
        self._divisor = float(n_scored * n_responses)

    def __call__(
        self, bandwidth: Floats, gradient: bool, single_precision: bool
    ) -> tuple[float, Floats]:
        """Return the loss and, if ``gradient``, its derivatives by the log bandwidths.

        ``single_precision`` allows the sums to be taken in single precision.
        """
        score = self._score(bandwidth, gradient, single_precision) / self._divisor
        return float(score[0]), 2 * score[1:]

    @abstractmethod
    def _score(
        self, bandwidth: Floats, gradient: bool, single_precision: bool
    ) -> Floats:
        """Return the weighted sum of squares, followed by half of any derivatives."""

    def _loss_and_residuals(
        self, fitted: Floats, rows: Indices | slice
    ) -> tuple[float, Floats]:
        """Return the weighted sum of squares at ``rows``, and the weighted residuals.

        ``fitted`` and the residuals, ``fitted - y``, have shape (n_outputs, n_rows).
        """
        residuals = fitted - self._sample.y[rows].T
        weighted = residuals if self._scored is None else residuals * self._scored[rows]
        return float(np.einsum("km,km->", weighted, residuals)), weighted


def _weighted_means(sums: Floats) -> Floats:
    """Return the sums of weighted y divided by the first column, the kernel mass."""
    return sums[:, 1:] / sums[:, :1]
