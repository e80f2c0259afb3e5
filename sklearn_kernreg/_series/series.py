"""One response along one column, read as a series whose noise may be correlated.

Noise is correlated from row to row, whereas the curve is smooth in x. So the curve's
detail is judged on an even grid of x, and the noise in the order of the rows.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.sorting import is_sorted, lexical_order, run_starts
from .._rows.statistics import mean_and_deviation
from .._support.types import Floats, Indices
from .correlation import CorrelationEvidence, detect_serial_correlation
from .jumps import cumulative_jumps, find_jumps
from .spectrum import Constraints, Spectrum, frequency_response
from .staircase import Staircase, measure_staircase
from .transients import find_transients, longest_quiet_stretch

# With fewer distinct values of x, correlated noise cannot be told from the curve.
MIN_SERIES_LENGTH = 30


def sort_and_average_ties(sample: Sample) -> Sample:
    """Return one column's rows sorted, with ties replaced by their weighted means."""
    if not is_sorted(sample.points[:, 0]):
        sample = sample.take(lexical_order([sample.points[:, 0]]))
    x = sample.points[:, 0]
    if (x[1:] > x[:-1]).all():
        return sample
    starts = run_starts(x)
    weights = np.add.reduceat(sample.weights, starts)
    y = np.add.reduceat(sample.y * sample.weights[:, None], starts) / weights[:, None]
    return Sample(sample.kinds, sample.points[starts], y, weights / weights.max())


def is_monotonic_column(sample: Sample) -> bool:
    """Return whether there is one continuous column, sorted in either direction."""
    if not sample.kinds.is_one_continuous_column:
        return False
    return is_sorted(sample.points[:, 0]) or is_sorted(sample.points[::-1, 0])


class _Resampled(NamedTuple):
    """A series resampled on an even grid of as many points, and its spectrum.

    Attributes
    ----------
    x, y : ndarray of shape (n_rows,)
        The rows, with any holes closed.
    grid_y : ndarray of shape (n_rows,)
        y on the grid. It is ``y`` itself if the rows are evenly spaced.
    spectrum : Spectrum
        The fit to ``grid_y``.
    breaks : ndarray of shape (n_breaks,)
        Where jumps were removed and holes closed, in steps of the grid.
    """

    x: Floats
    y: Floats
    grid_y: Floats
    spectrum: Spectrum
    breaks: Floats

    def decompose(self) -> tuple[Floats, Floats]:
        """Return the curve on the even grid, and each row's residual."""
        residuals = self.spectrum.residuals
        curve = self.grid_y - residuals
        if self.grid_y is not self.y:
            grid = np.linspace(self.x[0], self.x[-1], len(self.x))
            residuals = self.y - np.interp(self.x, grid, curve)
        return curve, residuals


class Series:
    """One response, split into jumps, a smooth curve and ARMA(1, 1) noise.

    The spectrum is fitted when it is first needed.

    Parameters
    ----------
    x : ndarray of shape (n_rows,)
        Strictly increasing values, at least `MIN_SERIES_LENGTH` of them.
    y : ndarray of shape (n_rows,)
        The response.

    Attributes
    ----------
    scale : float
        The standard deviation of y without its jumps. Variances and squared errors are
        in units of its square.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        self.x = x
        self._raw_y = y
        self._jump_rows, jump_sizes = find_jumps(x, y)
        if len(jump_sizes):
            y = y - cumulative_jumps(x, x[self._jump_rows], jump_sizes)
        mean, self.scale = mean_and_deviation(y, None)
        self._standardised_y = (y - mean) / (self.scale or 1.0)

    @cached_property
    def correlation_evidence(self) -> CorrelationEvidence:
        """The evidence that the noise is correlated enough to matter."""
        spectrum = self._resampled.spectrum
        is_mostly_noise = spectrum.curve_share < 0.2
        cutoff = spectrum.bands.frequency[is_mostly_noise].min(initial=np.pi)
        _, residuals = self._decomposition
        return detect_serial_correlation(residuals, cutoff)

    @property
    def is_stepped(self) -> bool:
        """Whether readings are held, or rounded to steps that exceed their noise.

        Either way neighbouring rows share their errors, though so unevenly that
        `correlation_evidence` may not show it.
        """
        if self._staircase.length > 1:
            return True
        resolution = self._staircase.resolution
        curve, residuals = self._decomposition
        # Rounding alone has half this variance. Rare counts have as little, but their
        # curve does not climb through the steps.
        is_mostly_rounding = residuals.var() < resolution**2 / 6
        return bool(is_mostly_rounding and np.ptp(curve) > 2 * resolution)

    @property
    def curve(self) -> Floats:
        """The response without its noise, but with its jumps, of shape (n_rows,)."""
        _, residuals = self._decomposition
        return self._raw_y - self.scale * residuals

    @property
    def autocorrelation(self) -> float:
        """The lag-one autocorrelation of the noise."""
        variance, covariance = self._row_spectrum.model.autocovariance()
        return covariance / variance

    @property
    def spacing(self) -> float:
        """The mean distance between neighbouring rows, not counting closed holes."""
        return float(np.ptp(self._resampled.x[[0, -1]])) / (len(self.x) - 1)

    def last_correlated_lag(self, threshold: float) -> int:
        """Return the last lag whose absolute autocorrelation reaches ``threshold``."""
        lag_one = abs(self.autocorrelation)
        if lag_one < threshold:
            return 0
        decay = np.maximum(abs(self._row_spectrum.model.phi), 1e-9)
        return 1 + int(np.log(threshold / lag_one) / np.log(decay))

    def risk(
        self,
        bandwidths: Floats,
        degree: int,
        order: int,
        omit_fitted_bias: bool = False,
    ) -> Floats:
        """Return the mean squared error of a local polynomial at each bandwidth.

        ``order`` is the derivative that is estimated, per `spacing` of x. See
        `Spectrum.risk` for ``omit_fitted_bias``.
        """
        spectrum = self._resampled.spectrum
        t = np.outer(bandwidths / self.spacing, spectrum.bands.frequency)
        return spectrum.risk(frequency_response(t, degree), order, omit_fitted_bias)

    def equivalent_variance(
        self, queries: Floats, bandwidth: float, degree: int, order: int
    ) -> tuple[Floats, float]:
        """Return the variance of white noise that would move a local fit as much.

        It is the noise's spectral density, averaged over the frequencies that the fit
        lets through.

        Parameters
        ----------
        queries : ndarray of shape (n_queries,)
            The values of x at which the fit is made.
        bandwidth : float
            The fit's bandwidth.
        degree, order : int
            The degree of the local polynomial, and the derivative that it estimates.

        Returns
        -------
        variance : ndarray of shape (n_queries,)
            The equivalent variance at each query.
        degrees_of_freedom : float
            The degrees of freedom of that estimate.
        """
        n_rows = len(self.x)
        spectrum = self._row_spectrum
        # The variance is tabulated for bandwidths that are counted in rows.
        widths = np.geomspace(0.25, n_rows, 60)
        w = np.geomspace(0.01 / n_rows, np.pi, 400)
        gain = frequency_response(np.outer(widths, w), degree)
        # The frequencies are log-spaced, so the integral needs one more factor of w.
        weights = gain**2 * w ** (2 * order + 1)
        mean_power = weights @ spectrum.model.noise_power(w) / weights.sum(axis=1)
        variances = mean_power * spectrum.noise_correction
        # Long correlation leaves fewer independent segments from which to estimate it.
        degrees_of_freedom = n_rows / 4 / max(variances[-1] / variances[0], 1)

        first = self.x.searchsorted(queries - 1.5 * bandwidth)
        last = self.x.searchsorted(queries + 1.5 * bandwidth)
        rows_per_bandwidth = (last - first) / 3
        variance = np.interp(rows_per_bandwidth, widths, variances)
        return variance, float(max(degrees_of_freedom, 3))

    @cached_property
    def _staircase(self) -> Staircase:
        return measure_staircase(self._standardised_y)

    @cached_property
    def _resampled(self) -> _Resampled:
        stair_length, hold, resolution = self._staircase
        resampled = self._fit(Constraints(stair_length))
        _, residuals = resampled.decompose()
        # A held reading counts once, or each change would stand out from its repeats.
        transient_rows = hold * find_transients(residuals[::hold], resolution)
        if not len(transient_rows):
            return resampled
        # The noise is measured away from the transients, so it cannot account for them.
        quiet = longest_quiet_stretch(transient_rows, len(self.x))
        return self._fit(Constraints(hold, self._noise_shape_within(quiet)))

    def _noise_shape_within(self, rows: slice) -> tuple[float, float]:
        """Return the `Constraints.noise_shape` of some rows, white if in doubt."""
        x = self.x[rows]
        if MIN_SERIES_LENGTH <= len(x) < len(self.x):
            stretch = Series(x, self._raw_y[rows])
            if stretch.correlation_evidence.sign:
                model = stretch._resampled.spectrum.model
                return float(model.arctanh_phi), float(model.arctanh_theta)
        return 0.0, 0.0

    def _fit(self, constraints: Constraints) -> _Resampled:
        """Return the series on an even grid, with its holes closed if they may be."""
        x = self.x
        y = self._standardised_y
        holes = _find_holes(x)
        if len(holes):
            closed = _resample(x, y, self._jump_rows, holes, constraints)
            # If the curve has no wave within a segment between holes, it varies across
            # them, and they must stay open.
            cutoff = np.exp(closed.spectrum.model.log_cutoff)
            if cutoff * len(x) / (len(holes) + 1) > np.pi:
                return closed
        return _resample(x, y, self._jump_rows, holes[:0], constraints)

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats]:
        """The curve on the even grid, and each row's residual."""
        return self._resampled.decompose()

    @cached_property
    def _row_spectrum(self) -> Spectrum:
        """The spectrum whose noise is that of the rows, rather than of the grid."""
        resampled = self._resampled
        if resampled.grid_y is resampled.y:
            return resampled.spectrum
        # Uneven steps along a slope would pass for noise, so the rows' residuals are
        # added to the curve on the even grid.
        curve, residuals = self._decomposition
        constraints = resampled.spectrum.constraints
        return Spectrum(curve + residuals, resampled.breaks, constraints)


def series_from_sample(sample: Sample) -> list[Series]:
    """Return a `Series` for each response, or none unless the rows form a series.

    They do if there is one continuous column, with enough distinct values, and there
    are no groups.
    """
    if not sample.kinds.is_one_continuous_column or sample.groups is not None:
        return []
    rows = sort_and_average_ties(sample)
    if len(rows) < MIN_SERIES_LENGTH:
        return []
    return [Series(rows.points[:, 0], y) for y in rows.y.T]


def _find_holes(x: Floats, min_ratio: float = 20, window: int = 5) -> Indices:
    """Return the rows that are followed by a hole in x, such as a sensor's outage.

    A hole is over ``min_ratio`` times the median spacing, and as many times the mean
    spacing of the ``window`` rows on either side.
    """
    spacings = np.diff(x)
    # A few thousand spacings are enough for a median.
    median = np.median(spacings[:: len(x) // 4096 + 1])
    # Among random x, the longest spacing is about log2(n) medians by chance alone.
    min_ratio_to_median = max(min_ratio, np.log2(1000 * len(x)))
    rows = np.flatnonzero(spacings > min_ratio_to_median * median)
    span_before = x[rows] - x[(rows - window).clip(min=0)]
    span_after = x[(rows + 1 + window).clip(max=len(x) - 1)] - x[rows + 1]
    min_length = min_ratio * np.maximum(span_before, span_after) / window
    return rows[spacings[rows] > min_length]


def _resample(
    x: Floats,
    y: Floats,
    jump_rows: Indices,
    holes: Indices,
    constraints: Constraints,
    max_breaks: int = 12,
) -> _Resampled:
    """Return the series with its ``holes`` closed, on an even grid, with its spectrum.

    The leakage of at most ``max_breaks`` jumps and holes is fitted, since each costs a
    pass over the spectrum.
    """
    n_rows = len(x)
    if len(holes):
        spacings = np.diff(x)
        spacings[holes] = np.median(spacings)
        y = y - cumulative_jumps(x, x[holes], np.diff(y)[holes])
        x = np.append(0, spacings.cumsum())
    break_rows = np.append(jump_rows, holes)[:max_breaks]
    midpoints = (x[break_rows] + x[break_rows + 1]) / 2
    breaks = (midpoints - x[0]) / (x[-1] - x[0]) * (n_rows - 1) + 0.5
    distance_from_grid = np.abs(x - np.linspace(x[0], x[-1], n_rows)).max()
    is_even = distance_from_grid < 1e-3 * np.ptp(x) / n_rows
    grid_y = y if is_even else _cell_means(x, y)
    return _Resampled(x, y, grid_y, Spectrum(grid_y, breaks, constraints), breaks)


def _cell_means(x: Floats, y: Floats) -> Floats:
    """Return the mean of y's linear interpolant in each of ``len(x)`` even cells."""
    n_rows = len(x)
    # In these units the cells are centred on the integers.
    u = (x - x[0]) / (x[-1] - x[0]) * (n_rows - 1)
    edges = np.arange(n_rows - 1) + 0.5
    # This is the last row before each edge.
    left = np.cumsum(np.bincount((u + 0.5).astype(np.intp), minlength=n_rows))[:-1] - 1
    # The trapezoid rule gives twice the integral up to each row, and up to each edge.
    to_rows = np.append(0, np.cumsum(np.diff(u) * (y[1:] + y[:-1])))
    to_edges = to_rows[left] + (edges - u[left]) * (y[left] + np.interp(edges, u, y))
    means = np.diff(to_edges, prepend=0, append=to_rows[-1]) / 2
    means[[0, -1]] = y[[0, -1]]
    return np.asarray(means)
