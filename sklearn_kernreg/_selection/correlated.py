"""A bandwidth for one column whose noise is serially correlated."""

import numpy as np

from .._kernel_sums import AUTO_RIDGE, PROFILES, LocalModel, smoother
from .._rows.sample import Sample
from .._series.series import LEAST_POINTS, Series
from .._support.reporting import collect, warn
from .._support.threads import serial_blas
from .._support.types import Floats
from .problem import BandwidthProblem, series_in
from .result import SearchResult
from .scan import Scan, even_grid
from .strategy import BandwidthStrategy, short_name

# A curve's bias is measured at this many rows, from this many per bandwidth.
_N_PLACES, _ROWS_PER_WIDTH = 1000, 16


@short_name("correlated")
class CorrelatedErrors(BandwidthStrategy):
    """The bandwidth for a trend or a slope along one column, such as time.

    Leave-one-out follows noise that neighbouring rows share. This strategy instead
    splits the spectrum of y into a smooth curve and ARMA(1, 1) noise, and minimises the
    error that those two imply: the curve's, or for `DerivativeQuotientRegressor` the
    slope's. A strong, clean cycle counts as curve. The short name is ``"correlated"``.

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
        That of the noise in neighbouring rows, averaged over the responses.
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
        """Fit the spectrum, and minimise the error that it implies."""
        if series := series_in(problem):
            found = least_risk(problem, series)
            self.autocorrelation_ = float(np.mean([s.autocorrelation for s in series]))
        else:
            warn(
                f"{self!r} needs {LEAST_POINTS} distinct values of x to tell noise "
                "from the curve, so the bandwidth is that of CrossValidation()."
            )
            found, self.autocorrelation_ = problem.minimize(), np.nan
        self.loss_, self.curve_ = found.loss, found.curve
        return found.bandwidth

    def _select_nothing(self, problem: BandwidthProblem) -> None:
        self.autocorrelation_, self.loss_, self.curve_ = np.nan, np.nan, None

    def _check_task(self, problem: BandwidthProblem) -> None:
        for fault, found in [
            (
                "is for a single continuous column, and a mean or a slope. For a table "
                "or quantiles, put the rows in time order, and use "
                "CrossValidation(gap='auto')",
                problem.task not in self.tasks
                or problem.X.shape[1] > 1
                or (problem.kinds != "continuous").any(),
            ),
            (
                "is for a single series. With groups use bandwidth='auto', which "
                "leaves each group out whole",
                problem.groups is not None,
            ),
            ("needs method='direct'", problem.settings.get("quotient_span")),
        ]:
            if found:
                raise ValueError(f"CorrelatedErrors {fault}.")


def least_risk(problem: BandwidthProblem, series: list[Series]) -> SearchResult:
    """The bandwidth of least error, with each response in units of its own spread."""
    series = [each for each in series if each.scale] or series[:1]
    settings = problem.settings
    order = problem._properties.derivative_order
    degree, x, spacing = settings["degree"], series[0].x, series[0].spacing
    model = LocalModel(PROFILES[settings["kernel"]], degree, AUTO_RIDGE * (degree > 0))
    curves = None if order else _curves(series)

    def risks(bandwidths: Floats) -> Floats:
        total = sum(s.risk(bandwidths, degree, order, not order) for s in series)
        if curves is not None:
            total += np.array([_bias(curves, h, model, spacing) for h in bandwidths])
        return np.asarray(total / len(series))

    low, high = spacing, (x[-1] - x[0]) / 2
    grid = even_grid(low, high, 2 + int((1 + 3 * order) * np.log2(high / low)))
    with serial_blas():
        found = Scan(risks, low).lowest(grid, 1e-2)
    with np.errstate(over="ignore"):
        unit = np.mean(np.square([s.scale / spacing**order for s in series]))
    assert found.curve is not None
    found.curve[:, 1] *= unit
    return found._replace(loss=float(found.loss * unit))


def _curves(series: list[Series]) -> Sample:
    curves = np.column_stack([each.curve / (each.scale or 1.0) for each in series])
    return Sample.of_curve(series[0].x, curves[:, 0]).with_y(curves - curves[0])


def _bias(curves: Sample, bandwidth: float, model: LocalModel, spacing: float) -> float:
    """The mean squared bias of smoothing the curves, with that at their edges."""
    n = len(curves)
    step = max(int(min(bandwidth / spacing / _ROWS_PER_WIDTH, n / _N_PLACES)), 1)
    rows = curves.take(np.unique(np.append(np.arange(0, n, step), n - 1)))
    at = rows.take(np.arange(0, len(rows), len(rows) // _N_PLACES + 1))
    fits = smoother(rows, np.array([bandwidth]), model, True).means(at.points, None)
    return float(((collect(fits, at.y.shape) - at.y) ** 2).mean(axis=0).sum())
