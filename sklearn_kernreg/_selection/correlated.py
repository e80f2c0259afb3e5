"""A bandwidth for one column whose noise is serially correlated."""

import numpy as np

from .._kernel_sums import AUTO_RIDGE, PROFILES, LocalModel, make_smoother
from .._rows.sample import Sample
from .._series.series import MIN_SERIES_LENGTH, Series
from .._support.reporting import collect_batches, warn
from .._support.threads import serial_blas
from .._support.types import Floats
from .problem import BandwidthProblem, response_series
from .result import SearchResult
from .scan import Scan, log_grid
from .strategy import BandwidthStrategy, register_short_name


@register_short_name("correlated")
class CorrelatedErrors(BandwidthStrategy):
    """The bandwidth for a trend or a slope along one column, such as time.

    Leave-one-out follows noise that neighbouring rows share. This strategy instead
    splits the spectrum of y into a smooth curve and ARMA(1, 1) noise, and minimises the
    error that those two imply: the curve's, or for `DerivativeQuotientRegressor` the
    slope's. A strong, clean cycle counts as curve, and so does an outbreak. The stairs
    of a held or rounded reading count as noise. The short name is ``"correlated"``.

    Rows may be unsorted, tied and unevenly spaced, with outages and jumps. Neighbours
    are those along the column, whatever the order of the rows. With fewer than 30
    distinct values it falls back on leave-one-out, with a warning.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (1,)
        The chosen bandwidth.
    columns_ : list of str or int
        The column that it belongs to.
    autocorrelation_ : float
        The noise's autocorrelation between neighbouring rows, averaged over the
        responses.
    loss_ : float
        The estimated mean squared error of the curve or slope, in y's units. It leaves
        out the greater variance near the ends, and so is on the low side.
    curve_ : ndarray of shape (n_points, 2) or None
        Each bandwidth tried and that error, in increasing order.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from sklearn_kernreg import LocalPolynomialRegressor
    >>> t = np.linspace(0, 12, 2000)
    >>> shocks = np.random.default_rng(0).normal(scale=0.2, size=2000)
    >>> y = np.sin(t) + lfilter([1], [1, -0.7], shocks)
    >>> model = LocalPolynomialRegressor("correlated").fit(t[:, None], y)
    >>> round(model.selector_.autocorrelation_, 1)
    0.7
    """

    tasks = ("regression", "derivative")
    _can_be_bagged = False

    def select(self, problem: BandwidthProblem) -> Floats:
        """Return the bandwidth that minimises the error that y's spectrum implies."""
        all_series = response_series(problem)
        if all_series:
            result = minimize_risk(problem, all_series)
            autocorrelations = [series.autocorrelation for series in all_series]
            self.autocorrelation_ = float(np.mean(autocorrelations))
        else:
            warn(
                f"{self!r} needs {MIN_SERIES_LENGTH} distinct values of x to tell "
                "noise from the curve, so the bandwidth is that of CrossValidation()."
            )
            result = problem.minimize()
            self.autocorrelation_ = np.nan
        self.loss_ = result.loss
        self.curve_ = result.curve
        return result.bandwidth

    def _set_empty_diagnostics(self, problem: BandwidthProblem) -> None:
        self.autocorrelation_ = np.nan
        self.loss_ = np.nan
        self.curve_ = None

    def _check_task(self, problem: BandwidthProblem) -> None:
        if (
            problem.task not in self.tasks
            or problem.X.shape[1] > 1
            or (problem.kinds != "continuous").any()
        ):
            raise ValueError(
                "CorrelatedErrors is for a single continuous column, and a mean or a "
                "slope. For a table or quantiles, put the rows in time order, and use "
                "CrossValidation(gap='auto')."
            )
        if problem.groups is not None:
            raise ValueError(
                "CorrelatedErrors is for a single series. With groups use "
                "bandwidth='auto', which leaves each group out whole."
            )
        if problem.settings.get("quotient_span"):
            raise ValueError("CorrelatedErrors needs method='direct'.")


def minimize_risk(problem: BandwidthProblem, all_series: list[Series]) -> SearchResult:
    """Return the bandwidth with the lowest estimated mean squared error.

    The error is that of the curve or of its slope, as the problem asks. It is averaged
    over the responses, each in units of its own standard deviation.
    """
    all_series = [series for series in all_series if series.scale] or all_series[:1]
    x = all_series[0].x
    spacing = all_series[0].spacing
    order = problem._properties.derivative_order
    settings = problem.settings
    degree = settings["degree"]
    ridge = AUTO_RIDGE if degree > 0 else 0.0
    model = LocalModel(PROFILES[settings["kernel"]], degree, ridge)
    # A curve's bias is measured by smoothing it, so as to count that at its edges.
    curves = _denoised_curves(all_series) if order == 0 else None

    def risks(bandwidths: Floats) -> Floats:
        total = sum(
            series.risk(bandwidths, degree, order, omit_fitted_bias=curves is not None)
            for series in all_series
        )
        if curves is not None:
            biases = [_squared_bias(curves, h, model, spacing) for h in bandwidths]
            total += np.array(biases)
        return np.asarray(total / len(all_series))

    lower = spacing
    upper = (x[-1] - x[0]) / 2
    points_per_octave = 1 + 3 * order
    n_points = 2 + int(points_per_octave * np.log2(upper / lower))
    grid = log_grid(lower, upper, n_points)
    with serial_blas():
        result = Scan(risks, lower).minimize(grid, precision=1e-2)
    with np.errstate(over="ignore"):
        scales = [series.scale / spacing**order for series in all_series]
        unit = np.mean(np.square(scales))
    assert result.curve is not None
    result.curve[:, 1] *= unit
    return result._replace(loss=float(result.loss * unit))


def _denoised_curves(all_series: list[Series]) -> Sample:
    """Return a sample whose responses are the series' standardised curves."""
    curves = np.column_stack(
        [series.curve / (series.scale or 1.0) for series in all_series]
    )
    return Sample.from_curve(all_series[0].x, curves[:, 0]).with_y(curves - curves[0])


def _squared_bias(
    curves: Sample,
    bandwidth: float,
    model: LocalModel,
    spacing: float,
    n_queries: int = 1000,
    rows_per_bandwidth: int = 16,
) -> float:
    """Return the mean squared bias of smoothing the curves, their edges included.

    It is measured at about ``n_queries`` rows. A long series is first thinned, to no
    fewer than that many, nor than ``rows_per_bandwidth`` in each bandwidth.
    """
    n_rows = len(curves)
    max_stride = min(bandwidth / spacing / rows_per_bandwidth, n_rows / n_queries)
    stride = max(int(max_stride), 1)
    rows = np.unique(np.append(np.arange(0, n_rows, stride), n_rows - 1))
    thinned = curves.take(rows)
    queries = thinned.take(np.arange(0, len(thinned), len(thinned) // n_queries + 1))
    fits = make_smoother(thinned, np.array([bandwidth]), model, True)
    bias = (
        collect_batches(fits.means(queries.points, None), queries.y.shape) - queries.y
    )
    return float((bias**2).mean(axis=0).sum())
