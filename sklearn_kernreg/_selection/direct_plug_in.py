"""The direct plug-in bandwidth of a local line (Ruppert, Sheather and Wand 1995).

With a Gaussian kernel on the unit interval, the asymptotic mean squared error is
``variance / (2 sqrt(pi) n h) + theta_22 h^4 / 4``, where ``theta_rs`` is the mean over
the rows of the product of the curve's r-th and s-th derivatives. Quartics on blocks of
rows give the bandwidths of two pilot fits: a local cubic that estimates ``theta_22``,
and a local line whose residuals estimate the variance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import hankel

from .._rows.sorting import is_sorted, run_starts
from .._rows.statistics import mean_and_deviation
from .._series.noise import local_noise_variance
from .._support.threads import chunk_slices
from .._support.types import Floats

# As a share of y's variance, less noise than this is rounding error in a pilot fit.
_NEGLIGIBLE_VARIANCE = 1e-20
_NO_NOISE = "y has almost no noise"


class PlugInError(Exception):
    """The rule does not apply to these rows. The message is a clause that says why."""


class PlugInEstimate(NamedTuple):
    """The terms of one response's asymptotic error, as shares of its variance.

    At a bandwidth of ``h * span``, the mean squared error of a local line is
    ``variance * roughness / h + squared_bias * h^4``, where the roughness is the
    integral of the squared kernel. A local constant adds about ``slope_bias * h^3``.

    Attributes
    ----------
    span : float
        The range of x after trimming.
    variance, squared_bias, slope_bias : float
        The constants above.
    pilot : float
        The bandwidth of the local cubic, in x's units.
    noise_share : float
        The noise variance between neighbouring rows, over that around the pilot fit.
        It is near 1 if the errors are independent and the pilot misses no detail.
    """

    span: float
    variance: float
    squared_bias: float
    slope_bias: float
    pilot: float
    noise_share: float


@dataclass(frozen=True)
class _Rows:
    """The distinct values of x in ascending order, with the rows at each summarised.

    ``y`` is their mean, ``counts`` their effective number, and ``scatter`` their mean
    squared distance from ``y``.
    """

    x: Floats
    y: Floats
    counts: Floats
    scatter: Floats

    def __getitem__(self, rows: slice) -> _Rows:
        return _Rows(self.x[rows], self.y[rows], self.counts[rows], self.scatter[rows])

    @cached_property
    def cumulative_counts(self) -> Floats:
        """The number of rows up to and including each value of x."""
        return self.counts.cumsum()

    def between(self, low: float, high: float) -> _Rows:
        """Return the rows between two ranks, with their share of a tie at either."""
        ends = self.cumulative_counts
        # The margin keeps rounding from adding a value with almost no count.
        margin = 1e-12 * ends[-1]
        first, last = ends.searchsorted([low + margin, high - margin])
        counts = self.counts[first : last + 1].copy()
        counts[0] = ends[first] - low
        counts[-1] -= ends[last] - high
        return replace(self[first : last + 1], counts=counts)

    def sum_of_squares(self, fitted: Floats) -> float:
        """Return the rows' residual sum of squares around values fitted at ``x``."""
        return float(self.counts @ ((self.y - fitted) ** 2 + self.scatter))


def estimate_error_terms(
    x: Floats,
    y: Floats,
    weights: Floats | None,
    *,
    trim: float = 0.01,
    min_noise_share: float = 0.01,
) -> PlugInEstimate:
    """Return the terms of a local line's asymptotic error, or raise `PlugInError`.

    Parameters
    ----------
    x, y : ndarray of shape (n_rows,)
        The column and one response, neither of which is constant.
    weights : ndarray of shape (n_rows,) or None
        The rows' weights. They count as Kish's effective number of rows.
    trim : float, default=0.01
        The share of the rows that is dropped at either end of x.
    min_noise_share : float, default=0.01
        Below this `PlugInEstimate.noise_share`, the residuals are not noise at all.
    """
    rows = _summarise_ties(x, y, weights)
    n_rows = rows.counts.sum()
    n_trimmed = np.floor(trim * n_rows)
    rows = rows.between(n_trimmed, n_rows - n_trimmed)
    n_rows -= 2 * n_trimmed
    _check_design(rows)
    span = float(rows.x[-1] - rows.x[0])
    rows = replace(rows, x=(rows.x - rows.x[0]) / span)

    rough_variance, theta_24 = _blocked_quartic_estimates(rows)
    if rough_variance < _NEGLIGIBLE_VARIANCE:
        raise PlugInError(_NO_NOISE)
    # The paper's constants C_2 and C_3 for a Gaussian kernel, to the powers 7 and 9.
    c_2 = (3 / 8 if theta_24 < 0 else 15 / 16) / np.sqrt(np.pi)
    c_3 = 4 * (1 / 2 + 2 * np.sqrt(2) - 4 / np.sqrt(3)) / np.sqrt(2 * np.pi)
    theta_24 = max(abs(theta_24), _NEGLIGIBLE_VARIANCE)
    cubic_bandwidth = (c_2 * rough_variance / (theta_24 * n_rows)) ** (1 / 7)
    theta_22 = max(_mean_squared_curvature(rows, cubic_bandwidth), _NEGLIGIBLE_VARIANCE)
    line_bandwidth = (c_3 * (rough_variance / (theta_22 * n_rows)) ** 2) ** (1 / 9)
    variance = _residual_variance(rows, line_bandwidth)
    noise_share = _difference_variance(rows) / variance
    if noise_share < min_noise_share:
        raise PlugInError(_NO_NOISE)
    best = (variance / (2 * np.sqrt(np.pi) * n_rows * theta_22)) ** (1 / 5)
    return PlugInEstimate(
        span=span,
        variance=variance / n_rows,
        squared_bias=theta_22 / 4,
        slope_bias=_squared_slope_bias(rows, best) / best**3,
        pilot=cubic_bandwidth * span,
        noise_share=noise_share,
    )


def _summarise_ties(x: Floats, y: Floats, weights: Floats | None) -> _Rows:
    """Return the rows by distinct value of x, with y standardised."""
    mean, deviation = mean_and_deviation(y, weights)
    y = (y - mean) / deviation
    counts: Floats = np.ones(len(x))
    if weights is not None:
        counts = weights * (weights.sum() / (weights @ weights))
    if not is_sorted(x):
        order = np.argsort(x, kind="stable")
        x, y, counts = (values[order] for values in (x, y, counts))
    starts = run_starts(x)
    if len(starts) == len(x):
        return _Rows(x, y, counts, np.zeros(len(x)))
    totals = np.add.reduceat(counts, starts)
    means = np.add.reduceat(counts * y, starts) / totals
    deviations = y - means.repeat(np.diff(starts, append=len(x)))
    scatter = np.add.reduceat(counts * deviations**2, starts) / totals
    return _Rows(x[starts], means, totals, scatter)


def _check_design(
    rows: _Rows, *, min_values: int = 11, max_empty_share: float = 0.5
) -> None:
    """Raise `PlugInError` unless x fills an interval, as the asymptotic error assumes.

    A hole is a spacing wider than that of ``min_values`` even values, and than chance
    leaves among uniformly random ones. Holes may take up ``max_empty_share`` of the
    range.
    """
    if len(rows.x) < min_values:
        raise PlugInError("x has too few distinct values")
    if rows.counts.sum() < min_values:
        raise PlugInError("a few rows hold most of the weight")
    spacings = np.diff(rows.x) / (rows.x[-1] - rows.x[0])
    min_hole = max(1 / (min_values - 1), _widest_random_spacing(len(rows.x)))
    if spacings[spacings > min_hole].sum() > max_empty_share:
        raise PlugInError(_describe_widest_hole(rows))


def _widest_random_spacing(n_values: int) -> float:
    """Return about the widest spacing of uniformly random values in [0, 1]."""
    return float(np.log(n_values) / n_values)


def _describe_widest_hole(rows: _Rows, *, max_outlier_share: float = 0.1) -> str:
    """Return a clause that says what leaves the widest hole in x."""
    last_before = np.diff(rows.x).argmax()
    share_before = rows.counts[: last_before + 1].sum() / rows.counts.sum()
    if min(share_before, 1 - share_before) < max_outlier_share:
        return "x has outliers or a long tail"
    return "x falls into separate clusters"


def _blocked_quartic_estimates(
    rows: _Rows, *, max_blocks: int = 5, min_block_rows: int = 20
) -> tuple[float, float]:
    """Return the noise variance and ``theta_24`` from quartics on blocks of rows.

    The blocks have equal counts, and Mallows' Cp chooses how many there are.
    """
    n_rows = rows.counts.sum()
    totals = []
    for n_blocks in range(1, int(np.clip(n_rows // min_block_rows, 1, max_blocks)) + 1):
        ranks = np.append(np.arange(n_blocks) * (n_rows // n_blocks), n_rows)
        blocks = [rows.between(low, high) for low, high in pairwise(ranks)]
        if min(len(block.x) for block in blocks) < 5:
            break
        totals.append(np.sum([_fit_quartic(block) for block in blocks], axis=0))
    sums_of_squares, products = np.transpose(totals)
    n_parameters = 5 * np.arange(1, len(totals) + 1)
    variances = sums_of_squares / (n_rows - n_parameters)
    best = np.argmin(sums_of_squares + 2 * n_parameters * variances[-1])
    return float(variances[best]), float(products[best] / n_rows)


def _fit_quartic(block: _Rows, *, chunk_size: int = 2**14) -> tuple[float, float]:
    """Return a quartic's residual sum of squares, and its sum of ``m'' m''''``.

    The sums run over chunks of rows that fit in the processor's cache.
    """
    radius = (block.x[-1] - block.x[0]) / 2
    centred = replace(block, x=(block.x - block.x[0]) / radius - 1)
    chunks = [centred[rows] for rows in chunk_slices(len(block.x), chunk_size)]
    power_sums = np.zeros(9)
    moments = np.zeros(5)
    for chunk in chunks:
        weighted_power = chunk.counts.copy()
        for order in range(9):
            power_sums[order] += weighted_power.sum()
            if order < 5:
                moments[order] += weighted_power @ chunk.y
            weighted_power *= chunk.x
    gram = hankel(power_sums[:5], power_sums[4:])
    coefficients = np.linalg.lstsq(gram, moments, rcond=None)[0]
    sum_of_squares = sum(
        chunk.sum_of_squares(np.polyval(coefficients[::-1], chunk.x))
        for chunk in chunks
    )
    second_derivative_sum = (coefficients[2:] * [2, 6, 12]) @ power_sums[:3]
    product = second_derivative_sum * 24 * coefficients[4] / radius**6
    return sum_of_squares, float(product)


class _BinnedFit:
    """The normal equations of a Gaussian local polynomial, on a grid over [0, 1].

    Parameters
    ----------
    rows : _Rows
        The rows, which are shared between the two nearest nodes.
    bandwidth : float
        The kernel's standard deviation.
    degree : int
        The polynomial's degree. Its variable is the distance in bandwidths.
    min_cells, max_cells, cells_per_bandwidth : int
        The size of the grid. A bandwidth that needs more cells raises `PlugInError`.
    reach : float, default=4.0
        The number of bandwidths at which the kernel is cut off, as in KernSmooth. It
        matters to a cubic in a thin tail.

    Attributes
    ----------
    nodes, counts : ndarray of shape (n_nodes,)
        The grid, and the rows at each node.
    gram : ndarray of shape (n_nodes, degree + 1, degree + 1)
        The left-hand sides.
    moments : ndarray of shape (n_nodes, degree + 1)
        The right-hand sides.
    """

    def __init__(
        self,
        rows: _Rows,
        bandwidth: float,
        degree: int,
        *,
        min_cells: int = 400,
        max_cells: int = 2**16,
        cells_per_bandwidth: int = 4,
        reach: float = 4.0,
    ) -> None:
        n_cells = max(min_cells, int(cells_per_bandwidth / bandwidth))
        if n_cells > max_cells:
            raise PlugInError(_describe_narrow_pilot(rows))
        self.nodes = np.linspace(0, 1, n_cells + 1)
        position = rows.x * n_cells
        cells = np.minimum(position.astype(np.intp), n_cells - 1)
        fraction = position - cells
        starts = run_starts(cells)

        def bin_linearly(values: Floats) -> Floats:
            upper = np.add.reduceat(values * fraction, starts)
            totals = np.zeros(n_cells + 1)
            totals[cells[starts]] = np.add.reduceat(values, starts) - upper
            totals[cells[starts] + 1] += upper
            return totals

        self.counts = bin_linearly(rows.counts)
        n_lags = int(min(reach * bandwidth, 1.0) * n_cells)
        self._distances = np.arange(-n_lags, n_lags + 1) / (n_cells * bandwidth)
        self._kernel = np.exp(-0.5 * self._distances**2)
        self._degree = degree
        self.gram = self.gram_of_kernel_power(1)
        y_totals = bin_linearly(rows.counts * rows.y)
        self.moments = self._window_sums(y_totals, self._kernel, degree)

    def gram_of_kernel_power(self, power: int) -> Floats:
        """Return `gram` as it is with the kernel raised to ``power``."""
        sums = self._window_sums(self.counts, self._kernel**power, 2 * self._degree)
        orders = np.arange(self._degree + 1)
        return sums[:, orders[:, None] + orders]

    def _window_sums(self, values: Floats, kernel: Floats, max_order: int) -> Floats:
        """Return each node's sums of ``values * kernel * distance^order``, by order."""
        padded = np.pad(values, len(kernel) // 2)
        sums = [
            np.correlate(padded, kernel * self._distances**order)
            for order in range(max_order + 1)
        ]
        return np.column_stack(sums)


def _describe_narrow_pilot(rows: _Rows, *, min_hole_ratio: float = 3.0) -> str:
    """Return a clause that says why a pilot's windows hold too few values of x.

    A spacing is a hole if it is ``min_hole_ratio`` times as wide as chance leaves.
    """
    n_values = len(rows.x)
    if np.diff(rows.x).max() > min_hole_ratio * _widest_random_spacing(n_values):
        return _describe_widest_hole(rows)
    if rows.counts.sum() > 2 * n_values:
        return "x has too few distinct values"
    return f"{_NO_NOISE}, or there are too few rows for its detail"


def _mean_squared_curvature(
    rows: _Rows, bandwidth: float, *, low: float = 0.04625, high: float = 0.95125
) -> float:
    """Return ``theta_22`` from a local cubic, summed between ``low`` and ``high``.

    The fit's variance is large near the ends, so the paper leaves out 5% at each. The
    defaults are those margins as KernSmooth's grid rounds them, so that the two agree.
    """
    fit = _BinnedFit(rows, bandwidth, degree=3)
    inner = (low < fit.nodes) & (fit.nodes < high)
    gram = fit.gram[inner]
    scale = np.sqrt(np.einsum("ikk->ik", gram)).clip(min=1e-100)
    correlation = gram / (scale[:, :, None] * scale[:, None])
    if np.linalg.eigvalsh(correlation)[:, 0].min() < 1e-12:
        raise PlugInError(_describe_narrow_pilot(rows))
    coefficients = np.linalg.solve(gram, fit.moments[inner, :, None])
    curvature = 2 * coefficients[:, 2, 0] / bandwidth**2
    return float(fit.counts[inner] @ curvature**2 / fit.counts.sum())


def _residual_variance(rows: _Rows, bandwidth: float) -> float:
    """Return a local line's residual sum of squares, over its degrees of freedom."""
    fit = _BinnedFit(rows, bandwidth, degree=1)
    # The pseudo-inverse lets an isolated row fit itself.
    intercept = np.linalg.pinv(fit.gram, hermitian=True)[:, 0]
    fitted = np.einsum("ik,ik->i", intercept, fit.moments)
    leverage = intercept[:, 0]
    squared_weights = np.einsum(
        "ij,ijk,ik->i", intercept, fit.gram_of_kernel_power(2), intercept
    )
    degrees_of_freedom = fit.counts @ (1 - 2 * leverage + squared_weights)
    sum_of_squares = rows.sum_of_squares(np.interp(rows.x, fit.nodes, fitted))
    if degrees_of_freedom < 1:
        raise PlugInError(_describe_narrow_pilot(rows))
    return max(float(sum_of_squares / degrees_of_freedom), _NEGLIGIBLE_VARIANCE)


def _squared_slope_bias(rows: _Rows, bandwidth: float) -> float:
    """Return the mean squared difference between a local constant and a local line.

    It is the slope times the offset of a window's mean x, so it arises at the ends of x
    and wherever the rows thin out.
    """
    fit = _BinnedFit(rows, bandwidth, degree=1)
    has_rows = fit.counts > 0
    gram = fit.gram[has_rows]
    moments = fit.moments[has_rows]
    line = np.einsum("ik,ik->i", np.linalg.pinv(gram, hermitian=True)[:, 0], moments)
    constant = moments[:, 0] / gram[:, 0, 0]
    return float(np.average((constant - line) ** 2, weights=fit.counts[has_rows]))


def _difference_variance(rows: _Rows) -> float:
    """Return the noise variance within ties, and around the line through neighbours."""
    between = local_noise_variance(rows.x, rows.y[:, None])[1:-1].mean()
    return float(between + rows.counts @ rows.scatter / rows.counts.sum())
