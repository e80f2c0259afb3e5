"""Leave-out squared error of a local polynomial, on a grid.

For rows of equal weight, the fit without a row is ``fit(x) - influence(x) y``, where
``fit`` uses the row's response but not its weight. The squared residual is then a
smooth function of x times 1, y and y^2, so a cell with many rows is scored from those
three binned sums. Other rows are scored one by one, and from exact sums where the
subtraction would leave only noise.
"""

import numpy as np

from ..._rows.sample import Sample
from ..._rows.sorting import expand_ranges, is_sorted, lexical_order
from ..._support.threads import chunk_slices
from ..._support.types import Floats, Indices, Mask
from ..base import LeaveOutLoss
from ..exact.sorted_column import LeftOutRows, window_sums
from ..local_fit import LocalModel, UnivariateFit, log_row_weight
from ..profiles import MomentKernel
from .accuracy import is_accurate
from .column_grid import GridPyramid, clip_bandwidth, grid_level, max_grid_scale
from .interpolation import N_NODES, interpolate


class ColumnLeaveOutLoss(LeaveOutLoss):
    """The leave-out squared error on one continuous column, in time linear in the rows.

    Arrays named ``sums`` have the kernels on their first axis and the targets on their
    second. The kernels are ``K(t) t^power`` for each power up to twice the degree. If
    the gradient is wanted, the same follow with ``dK / d log h`` in place of K. The
    targets are the weights, followed by the weights times each response.
    """

    def __init__(
        self, sample: Sample, model: LocalModel, gap: int, scored: Floats | None
    ) -> None:
        x = sample.points[:, 0]
        # A gap is counted in the rows' original order, which stands for time.
        self._time_of_row = None if is_sorted(x) and not gap else lexical_order([x])
        if self._time_of_row is not None:
            sample = sample.take(self._time_of_row)
            scored = None if scored is None else scored[self._time_of_row]
            self._row_at_time = np.argsort(self._time_of_row)
        super().__init__(sample, model, gap, scored)
        self._x = sample.points[:, 0]
        self._total_weight = float(sample.weights.sum())
        is_unweighted = sample.row_weights is None
        # With unequal weights or a gap, what a row leaves out is not a function of x.
        self._can_score_cells = is_unweighted and not gap
        weighted_y = sample.y.T if is_unweighted else sample.weights * sample.y.T
        self._targets = [sample.weights, *weighted_y]
        self._n_powers = 2 * model.degree + 1
        self._log_row_weight = log_row_weight(sample.weights) if model.degree else 0.0
        self._max_grid_scale = max_grid_scale(self._x, model.degree)
        self._pyramid = GridPyramid(self._x, self._targets_to_bin())

    def _targets_to_bin(self) -> list[Floats]:
        """Return the targets, followed by any that `_score_cells` needs.

        That method takes 1, y and y^2, each times the scoring weights, from the end.
        """
        if not self._can_score_cells:
            return self._targets
        squares = np.einsum("ik,ik->i", self._sample.y, self._sample.y)
        with_squares = [*self._targets, squares]
        if self._scored is None:
            return with_squares
        return self._targets + [self._scored * target for target in with_squares]

    def _score(
        self, bandwidth: Floats, gradient: bool, single_precision: bool
    ) -> Floats:
        h = clip_bandwidth(self._x, bandwidth[0])
        powers = range(self._n_powers)
        kernels = [MomentKernel(power) for power in powers]
        if gradient:
            kernels += [MomentKernel(power + 2, derivative=True) for power in powers]
        score = self._score_grid(h, kernels, by_cell=self._can_score_cells)
        # Below this share of y's variance, expanding the squares loses too many digits.
        min_loss_by_cell = 1e-7
        if self._can_score_cells and score[0] < min_loss_by_cell * self._divisor:
            score = self._score_grid(h, kernels, by_cell=False)
        return score

    def _score_grid(
        self, h: float, kernels: list[MomentKernel], by_cell: bool
    ) -> Floats:
        """Return the sum of squares and half its derivative by ``log h``.

        If ``by_cell``, cells with many rows are scored without visiting the rows.
        """
        profile = self._model.profile
        n_targets = len(self._targets)
        level = grid_level(self._x, min(h, self._max_grid_scale), profile)
        grid = self._pyramid.grid(level)
        target_grid = grid.select_targets(slice(n_targets))
        sums = target_grid.smooth(grid.cells, h, kernels, profile)
        error = grid.error_bound(grid.cells, h, profile, self._total_weight)

        min_mass = 2 * N_NODES
        is_dense = by_cell & (sums[0, 0].min(axis=1) >= min_mass) & np.isfinite(error)
        # A compact kernel's cells are narrow, so only its window need hold many rows.
        is_dense &= profile.compact | (grid.counts >= N_NODES)
        score = np.zeros(2)
        if is_dense.any():
            binned = grid.node_values[-n_targets - 1 :, is_dense]
            cell_scores, is_valid = self._score_cells(sums[:, :, is_dense], binned, h)
            score += cell_scores[:, is_valid].sum(axis=1)
            is_dense[is_dense] = is_valid

        sparse_cells = np.flatnonzero(~is_dense)
        counts = grid.counts[sparse_cells]
        sparse_rows = expand_ranges(grid.counts.cumsum()[sparse_cells] - counts, counts)
        cell_of_row = sparse_cells.repeat(counts)
        rows_per_chunk = max(2**16 // n_targets // len(kernels), 256)
        for chunk in chunk_slices(len(sparse_rows), rows_per_chunk):
            rows = sparse_rows[chunk]
            cell = cell_of_row[chunk]
            position = grid.locate(self._x[rows])[1]
            node_sums = sums[:, :, cell[0] : cell[-1] + 1]
            row_sums = interpolate(node_sums, cell - cell[0], position)
            log_factor = self._leave_out(row_sums, rows, error[cell], h, kernels)
            score += self._score_rows(row_sums, rows, log_factor, h)
        return score

    def _leave_out(
        self,
        sums: Floats,
        rows: Indices,
        error: Floats,
        h: float,
        kernels: list[MomentKernel],
    ) -> Floats:
        """Subtract each row and its neighbours in time from its sums, in place.

        Where the remainder is small beside the grid's ``error``, exact sums replace it.
        Those are rescaled, so the log of each row's scale factor is returned.
        """
        profile = self._model.profile
        kernel_mass = sums[0, 0].copy()
        # A row is at t = 0 from itself, where every kernel but the first is zero.
        sums[0] -= [target[rows] for target in self._targets]
        for lag in (*range(-self._gap, 0), *range(1, self._gap + 1)):
            assert self._time_of_row is not None
            time = self._time_of_row[rows] + lag
            neighbors = self._row_at_time.take(time, mode="clip")
            t = np.clip((self._x[neighbors] - self._x[rows]) / h, -30, 30)
            terms = np.array([target[neighbors] for target in self._targets])
            terms *= (time >= 0) & (time < len(self._x))
            sums -= [terms * kernel for kernel in profile.evaluate(t, kernels)]
        # Errors at a compact kernel's corner average out over the rows, to this share.
        averaged_share = 0.02 if profile.compact else 1.0
        error = error * averaged_share
        isolated = np.flatnonzero(~is_accurate(error, kernel_mass, sums[0, 0]))
        log_factor = np.zeros(len(rows))
        if len(isolated):
            isolated_rows = rows[isolated]
            sums[:, :, isolated], log_factor[isolated] = window_sums(
                self._x,
                self._targets,
                self._total_weight,
                self._x[isolated_rows],
                h,
                kernels,
                profile,
                LeftOutRows(isolated_rows, self._time_of_row, self._gap),
            )
        return log_factor

    def _fit(self, sums: Floats, log_factor: Floats | float, h: float) -> UnivariateFit:
        """Return the local polynomials that solve the normal equations in ``sums``."""
        return UnivariateFit(
            sums,
            self._model,
            log_scale=log_factor - self._log_row_weight,
            t_scale=h / min(h, self._max_grid_scale),
            # A local moment under this share of the weight may be the grid's error.
            noise=1e-7,
        )

    def _score_rows(
        self, sums: Floats, rows: Indices, log_factor: Floats, h: float
    ) -> Floats:
        """Return the sum of squares of ``rows`` and half its derivative."""
        fit = self._fit(sums[: self._n_powers], log_factor, h)
        loss, residuals = self._loss_and_residuals(fit.coefficients[0], rows)
        derivative = fit.directional_derivative(residuals, sums[self._n_powers :])
        return np.array([loss, derivative.sum()])

    def _score_cells(
        self, sums: Floats, binned: Floats, h: float, *, min_conditioning: float = 1e-3
    ) -> tuple[Floats, Mask]:
        """Return the scores of whole cells, and which of them are valid.

        A row's residual is ``fitted - y_factor * y``, where ``y_factor`` is 1 plus the
        row's influence. Both are smooth in x, so they are needed only at the nodes.

        Parameters
        ----------
        sums : ndarray of shape (n_kernels, n_targets, n_cells, N_NODES)
            The kernel sums at the nodes, with no row left out.
        binned : ndarray of shape (n_targets + 1, n_cells, N_NODES)
            The binned values of 1, each response, and the responses' sum of squares.
        h : float
            The bandwidth.
        min_conditioning : float, default=1e-3
            With a lower `LocalFit.conditioning`, the fit is not smooth across a cell.

        Returns
        -------
        scores : ndarray of shape (2, n_cells)
            Each cell's sum of squares, and half its derivative by ``log h``.
        is_valid : ndarray of bool, shape (n_cells,)
            Whether the fit is well conditioned at all of the cell's nodes.
        """
        # An extra response that is 1 for the row alone has the influence as its fit.
        sums = sums.reshape(*sums.shape[:2], -1)
        sums = np.concatenate([sums, np.zeros_like(sums[:, :1])], axis=1)
        sums[0, 0] -= 1
        sums[0, -1] = 1
        fit = self._fit(sums[: self._n_powers], 0.0, h)
        fitted = fit.coefficients[0, :-1]
        y_factor = 1 + fit.coefficients[0, -1]

        binned = binned.reshape(len(binned), -1)
        count = binned[0]
        sum_y = binned[1:-1]
        sum_y_squared = binned[-1]
        # These are half the derivatives of the loss, a quadratic form in the two.
        grad_fitted = count * fitted - y_factor * sum_y
        grad_y_factor = y_factor * sum_y_squared - (fitted * sum_y).sum(axis=0)
        loss = (grad_fitted * fitted).sum(axis=0) + grad_y_factor * y_factor
        derivative = fit.directional_derivative(
            np.vstack([grad_fitted, grad_y_factor]), sums[self._n_powers :]
        )
        is_valid = fit.conditioning.reshape(-1, N_NODES).min(axis=1) >= min_conditioning
        scores = np.array([loss, derivative]).reshape(2, -1, N_NODES).sum(axis=2)
        return scores, is_valid
