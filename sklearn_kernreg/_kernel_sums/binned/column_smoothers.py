"""Local fits on one continuous column, in time linear in the rows."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._rows.sample import Sample
from ..._rows.sorting import (
    is_mostly_tied,
    is_sorted,
    lexical_order,
    run_starts,
    unique_integers,
)
from ..._support.threads import chunk_slices, map_in_order
from ..._support.types import Batches, Floats, Mask
from ..base import LocalConstantSmoother, LocalPolynomialSmoother, SumsFunction
from ..exact.sorted_column import window_sums
from ..local_fit import LocalModel, UnivariateFit, log_row_weight
from ..profiles import MomentKernel
from .accuracy import is_accurate
from .column_grid import Grid, clip_bandwidth, grid_level, max_grid_scale
from .interpolation import interpolate


class _ColumnSums:
    """Binned kernel sums of the weights and of weighted y, with an exact fallback.

    Sums have shape (n_kernels, 1 + n_outputs, n_queries).
    """

    def __init__(self, sample: Sample, bandwidth: Floats, model: LocalModel) -> None:
        x = sample.points[:, 0]
        weights = sample.weights
        targets = [weights, *(weights * sample.y.T)]
        if not is_sorted(x):
            order = lexical_order([x])
            x = x[order]
            targets = [target[order] for target in targets]
        # Merging ties keeps the exact windows short where x has few distinct values.
        if is_mostly_tied(x):
            starts = run_starts(x)
            x = x[starts]
            targets = [np.add.reduceat(target, starts) for target in targets]
        self._x = x
        self._targets = targets
        self._total_weight = sample.total_weight
        self._model = model
        self._bandwidth = clip_bandwidth(x, bandwidth[0])
        self.bandwidths = np.array([self._bandwidth])
        self._grid_scale = min(self._bandwidth, max_grid_scale(x, model.degree))
        level = grid_level(x, self._grid_scale, model.profile)
        self._grid = Grid.from_rows(x, targets, level)

    def _binned_sums(
        self, x: Floats, kernels: Sequence[MomentKernel]
    ) -> tuple[Floats, Floats]:
        """Return the sums at ``x``, and a bound on the error of each kernel mass."""
        grid = self._grid
        profile = self._model.profile
        cell, position = grid.locate(x)
        cells, cell_index = unique_integers(cell)
        sums = interpolate(
            grid.smooth(cells, self._bandwidth, kernels, profile), cell_index, position
        )
        error = grid.error_bound(cells, self._bandwidth, profile, self._total_weight)
        return sums, error[cell_index]

    def _replace_inaccurate(
        self, sums: Floats, accurate: Mask, x: Floats, kernels: Sequence[MomentKernel]
    ) -> Floats:
        """Overwrite the sums that are not ``accurate`` with exact ones.

        Exact sums are rescaled, so the log of each query's scale factor is returned.
        """
        log_factor = np.zeros(len(x))
        if not accurate.all():
            profile = self._model.profile
            inaccurate = np.flatnonzero(~accurate)
            inaccurate = inaccurate[np.argsort(x[inaccurate])]
            sums[:, :, inaccurate], log_factor[inaccurate] = window_sums(
                self._x,
                self._targets,
                self._total_weight,
                x[inaccurate],
                self._bandwidth,
                kernels,
                profile,
                centred=profile.compact or self._model.degree > 0,
            )
        return log_factor


class ColumnMeans(_ColumnSums, LocalConstantSmoother):
    """Binned Nadaraya-Watson estimates on one continuous column."""

    def map(
        self,
        finish: SumsFunction,
        queries: Floats,
        n_jobs: int | None,
        with_derivatives: bool = False,
    ) -> Batches:
        kernels = [MomentKernel(0)]
        if with_derivatives:
            kernels.append(MomentKernel(1, derivative=True))
        # A compact kernel's derivative is not smooth enough to be interpolated.
        can_interpolate = not (with_derivatives and self._model.profile.compact)

        def answer_batch(x: Floats) -> Floats:
            sums, error = self._binned_sums(x, kernels)
            accurate = is_accurate(error, sums[0, 0]) & can_interpolate
            log_factor = self._replace_inaccurate(sums, accurate, x, kernels)
            return finish(sums.transpose(0, 2, 1), log_factor)

        return _map_batches(answer_batch, queries, len(self._targets), n_jobs)


class ColumnPolynomials(_ColumnSums, LocalPolynomialSmoother):
    """Binned local polynomial fits on one continuous column."""

    def __init__(self, sample: Sample, bandwidth: Floats, model: LocalModel) -> None:
        super().__init__(sample, bandwidth, model)
        self._log_row_weight = log_row_weight(sample.weights)
        self._kernels = [MomentKernel(power) for power in range(2 * model.degree + 1)]

    def values_and_slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        def value_and_slope(x: Floats) -> Floats:
            return self.coefficients(x, 2).transpose(2, 0, 1)

        floats_per_query = len(self._kernels) * (3 + len(self._targets))
        return _map_batches(value_and_slope, queries, floats_per_query, n_jobs)

    def coefficients(self, x: Floats, count: int) -> Floats:
        """Return the first ``count`` coefficients of the local polynomial at each x.

        The shape is (count, n_outputs, n_queries). Coefficient p estimates the p-th
        derivative divided by p factorial.
        """
        sums, error = self._binned_sums(x, self._kernels)
        coefficients = np.empty((count, sums.shape[1] - 1, len(x)))
        accurate = is_accurate(error, sums[0, 0])
        fit = self._fit(sums if accurate.all() else sums[:, :, accurate], 0.0)
        coefficients[:, :, accurate] = fit.coefficients[:count]
        # An ill-conditioned fit magnifies the grid's error.
        kernel_mass = sums[0, 0, accurate]
        accurate[accurate] = is_accurate(
            error[accurate],
            kernel_mass,
            10 * fit.conditioning * kernel_mass,
            # The higher powers of t are interpolated less well.
            interpolation_error=1e-9 if self._model.degree == 1 else 1e-7,
        )
        if not accurate.all():
            log_factor = self._replace_inaccurate(sums, accurate, x, self._kernels)
            # Exact sums keep their digits, however small the powers of t.
            fit = self._fit(sums[:, :, ~accurate], log_factor[~accurate], noise=1e-20)
            coefficients[:, :, ~accurate] = fit.coefficients[:count]
        return coefficients / self._grid_scale ** np.arange(count)[:, None, None]

    def bimodal_kernel_means(self, x: Floats) -> Floats:
        """Return the fitted values under the bimodal kernel ``t^2 K(t)``.

        The shape is (n_outputs, n_queries).
        """
        bimodal = [MomentKernel(kernel.power + 2) for kernel in self._kernels]
        # The mass of K itself is needed to judge the grid's error.
        kernels = [MomentKernel(0), *bimodal]
        sums, error = self._binned_sums(x, kernels)
        accurate = is_accurate(error, sums[0, 0], sums[1, 0])
        log_factor = self._replace_inaccurate(sums, accurate, x, kernels)
        # A query with no row in reach is given a mean of zero.
        sums[1, 0] = np.maximum(sums[1, 0], 1e-100)
        fit = self._fit(sums[1:], log_factor, noise=1e-9)
        return np.asarray(fit.coefficients[0])

    def _fit(
        self, sums: Floats, log_factor: Floats | float, noise: float = 1e-14
    ) -> UnivariateFit:
        """Return the local polynomials that solve the normal equations in ``sums``."""
        return UnivariateFit(
            sums,
            self._model,
            log_scale=log_factor - self._log_row_weight,
            t_scale=self._bandwidth / self._grid_scale,
            noise=noise,
        )


def _map_batches(
    function: Callable[[Floats], Floats],
    queries: Floats,
    floats_per_query: int,
    n_jobs: int | None,
    *,
    floats_per_batch: int = 2**19,
) -> Batches:
    """Return ``function`` of the queries' one column, in batches of bounded memory."""

    def apply(batch: slice) -> tuple[slice, Floats]:
        return batch, function(queries[batch, 0])

    batch_size = max(floats_per_batch // floats_per_query, 256)
    return map_in_order(apply, chunk_slices(len(queries), batch_size), n_jobs)
