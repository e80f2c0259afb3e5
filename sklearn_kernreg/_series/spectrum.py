"""An evenly spaced series as a smooth curve plus noise, told apart by frequency.

The curve has the power ``A / (1 + (w / w0)^8)``, which stops sharply. The noise is an
ARMA(1, 1), of power ``B (1 - 2 theta cos w + theta^2) / (1 - 2 phi cos w + phi^2)``,
which also covers a drift under a measurement error, and a sensor's own smoothing. Both
are fitted by Whittle's likelihood to a periodogram, the squared discrete cosine
transform (DCT). Frequencies ``w`` are in radians per row.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._support.types import Floats, Indices
from .cycles import remove_peaks

# The coefficients before this one are nearly a parabola, which every fit can follow.
_FIRST_COEFFICIENT = 3
# The exponent with which the curve's power falls above its cutoff.
_ROLL_OFF = 8


class SpectralModel(NamedTuple):
    """The parameters of the module's two spectra, transformed to be unconstrained.

    Each is a number, or an array of shape (n_models, 1) for several models at once.

    Attributes
    ----------
    log_amplitude : float or ndarray
        The log of A, the curve's power at low frequencies.
    log_cutoff : float or ndarray
        The log of w0, the frequency at which the curve's power has halved.
    log_innovation_variance : float or ndarray
        The log of B, the variance of the noise's innovations.
    arctanh_phi, arctanh_theta : float or ndarray
        The inverse tanh of the autoregressive and the moving-average coefficient.
    """

    log_amplitude: Floats
    log_cutoff: Floats
    log_innovation_variance: Floats
    arctanh_phi: Floats
    arctanh_theta: Floats

    @property
    def phi(self) -> Floats:
        """The autoregressive coefficient."""
        return np.tanh(self.arctanh_phi)

    @property
    def theta(self) -> Floats:
        """The moving-average coefficient."""
        return np.tanh(self.arctanh_theta)

    def curve_power(self, w: Floats) -> Floats:
        """Return the curve's spectral density at the frequencies ``w``."""
        relative_frequency = w / np.exp(self.log_cutoff)
        return np.exp(self.log_amplitude) / (1 + relative_frequency**_ROLL_OFF)

    def noise_power(self, w: Floats) -> Floats:
        """Return the noise's spectral density at the frequencies ``w``."""
        variance = np.exp(self.log_innovation_variance)
        return variance * _squared_gain(self.theta, w) / _squared_gain(self.phi, w)

    def autocovariance(self) -> tuple[float, float]:
        """Return the noise's autocovariances at lags 0 and 1.

        At each further lag it is phi times the last.
        """
        phi = self.phi
        theta = self.theta
        ar_variance = np.exp(self.log_innovation_variance) / (1 - phi**2)
        lag_zero = ar_variance * (1 + theta**2 - 2 * phi * theta)
        lag_one = ar_variance * (1 - phi * theta) * (phi - theta)
        return float(lag_zero), float(lag_one)


class Constraints(NamedTuple):
    """What the rows say of a series that its periodogram cannot.

    Attributes
    ----------
    stair_length : int, default=1
        The number of rows for which a reading is repeated. The curve's shortest waves
        are counted in such stairs, rather than in rows.
    noise_shape : tuple of two floats, default=None
        The model's ``arctanh_phi`` and ``arctanh_theta``, if they are known.
    """

    stair_length: int = 1
    noise_shape: tuple[float, float] | None = None


@dataclass(frozen=True)
class Bands:
    """A periodogram, averaged in log-spaced bands of neighbouring DCT coefficients.

    Attributes
    ----------
    frequency : ndarray of shape (n_bands,)
        The middle of each band.
    count : ndarray of int, shape (n_bands,)
        The number of coefficients in it.
    power : ndarray of shape (n_bands,)
        Their mean square, less ``cycle_power``.
    cycle_power : ndarray of shape (n_bands,)
        The power of peaks that are known to be the curve's, which is not fitted.
    n_rows : int
        The length of the series.
    """

    frequency: Floats
    count: Indices
    power: Floats
    cycle_power: Floats
    n_rows: int

    @classmethod
    def from_dct(cls, coefficients: Floats, relative_width: float = 0.06) -> "Bands":
        """Return the bands of a standardised series' orthonormal DCT."""
        n_rows = len(coefficients)
        n_edges = int(np.log(n_rows / _FIRST_COEFFICIENT) / relative_width)
        exact_edges = np.geomspace(_FIRST_COEFFICIENT, n_rows, n_edges)
        edges = np.unique(exact_edges.round()).astype(np.intp)
        count = np.diff(edges)
        power = np.add.reduceat(coefficients * coefficients, edges[:-1]) / count
        # Power below this share of the series' variance is as good as none.
        power += 1e-9
        frequency = np.pi * (edges[:-1] + (count - 1) / 2) / n_rows
        return cls(frequency, count, power, np.zeros(len(power)), n_rows)

    def apply_filter(self, coefficients: Floats, band_gain: Floats) -> Floats:
        """Return the inverse DCT, with each band's coefficients times its gain."""
        gain = np.append(np.zeros(_FIRST_COEFFICIENT), band_gain.repeat(self.count))
        return np.asarray(fft.idct(gain * coefficients, norm="ortho", overwrite_x=True))


class Spectrum:
    """A `SpectralModel` fitted to an evenly spaced series.

    Parameters
    ----------
    y : ndarray of shape (n_rows,)
        The series, with a variance near 1.
    breaks : ndarray of shape (n_breaks,)
        Where y may have a corner or a step, in rows. The spectral leakage of these and
        of the two ends is regressed out of the DCT, by weighted least squares.
    constraints : Constraints
        The limits on the model.
    max_leaking : int, default=2**15
        Corners leak nothing that matters beyond this many coefficients.

    Attributes
    ----------
    bands : Bands
        The periodogram, without the leakage.
    model : SpectralModel
        The fit to it.
    constraints : Constraints
        The limits within which it was fitted.
    """

    def __init__(
        self,
        y: Floats,
        breaks: Floats,
        constraints: Constraints,
        max_leaking: int = 2**15,
    ) -> None:
        self.constraints = constraints
        self._coefficients = fft.dct(y, norm="ortho")
        # This is a view, so the leakage is subtracted from the coefficients themselves.
        leaking = self._coefficients[1:max_leaking]
        w = np.pi * np.arange(1, len(leaking) + 1) / len(y)
        basis = _leakage_basis(w, breaks, len(y))
        # The first round removes a parabola, and the second the corners that are left.
        weights: Floats = np.ones(len(w))
        for _ in range(3 if len(breaks) else 2):
            design = (basis * weights).T
            amplitudes = np.linalg.lstsq(design, leaking * weights, rcond=None)[0]
            leaking -= amplitudes @ basis
            bands = Bands.from_dct(self._coefficients)
            self.bands, self.model = _fit_allowing_cycles(bands, constraints)
            cycle_power = np.interp(w, self.bands.frequency, self.bands.cycle_power)
            power = self.model.curve_power(w) + self.model.noise_power(w) + cycle_power
            weights = power**-0.5
            weights[: _FIRST_COEFFICIENT - 1] = 0.0

    @cached_property
    def residuals(self) -> Floats:
        """The series without its curve, by the Wiener filter."""
        bands = self.bands
        total_power = bands.power + bands.cycle_power
        noise_share = (1 - self.curve_share) * bands.power / total_power
        return bands.apply_filter(self._coefficients, noise_share)

    def risk(self, gain: Floats, order: int, omit_fitted_bias: bool = False) -> Floats:
        """Return the mean squared error of linear filters as estimates of the curve.

        Parameters
        ----------
        gain : ndarray of shape (n_filters, n_bands)
            Each filter's frequency response.
        order : int
            The derivative of the curve that is estimated.
        omit_fitted_bias : bool, default=False
            Whether to leave out the bias of smoothing the fitted curve, because the
            caller measures it by other means.

        Returns
        -------
        risk : ndarray of shape (n_filters,)
        """
        bands = self.bands
        noise_power = self.model.noise_power(bands.frequency) * self.noise_correction
        wiener_gain = 1 / (1 + noise_power / self.model.curve_power(bands.frequency))
        # Given the data, the curve's expected power is its posterior variance plus the
        # power of its posterior mean, which is the fitted curve.
        curve_power = wiener_gain * noise_power
        if not omit_fitted_bias:
            curve_power += wiener_gain**2 * bands.power + bands.cycle_power
        squared_bias = (1 - gain) ** 2 * curve_power
        variance = gain**2 * noise_power
        weights = bands.count * bands.frequency ** (2 * order) / bands.n_rows
        return np.asarray((squared_bias + variance) @ weights)

    @cached_property
    def curve_share(self) -> Floats:
        """The curve's share of the modelled power in each band."""
        curve_power = self.model.curve_power(self.bands.frequency)
        noise_power = self.model.noise_power(self.bands.frequency)
        return curve_power / (curve_power + noise_power)

    @cached_property
    def noise_correction(self) -> float:
        """The ratio of observed to modelled noise just above the curve's frequencies.

        That noise is what a smoother lets through, whereas the model is led by the far
        more numerous high frequencies, where a weekly pattern may lie, say.
        """
        # The ratio is read from about this many coefficients, or four times the curve's
        # if that is more. It is shrunk towards 1, which counts as a few coefficients.
        min_coefficients = 60
        prior_weight = 10
        bands = self.bands
        curve_share = self.curve_share
        n_coefficients = max(min_coefficients, 4 * (bands.count @ curve_share))
        weights = bands.count * (curve_share < 0.1)
        weights *= weights.cumsum() <= n_coefficients
        observed = bands.power * (1 - curve_share)
        ratio = observed / self.model.noise_power(bands.frequency)
        return float((weights @ ratio + prior_weight) / (weights.sum() + prior_weight))


def frequency_response(t: Floats, degree: int) -> Floats:
    """Return the gain of a Gaussian local polynomial, at ``t = frequency * h``."""
    half_square = np.minimum(t, 1e3) ** 2 / 2
    polynomial = sum(half_square**k / factorial(k) for k in range(degree // 2 + 1))
    return np.asarray(polynomial * np.exp(-half_square))


def _squared_gain(a: Floats, w: Floats) -> Floats:
    """Return ``1 - 2 a cos w + a^2``, the squared gain of ``y[t] - a y[t - 1]``."""
    # This form does not cancel when a is near 1 and w near 0.
    return (1 - a) ** 2 + 4 * a * np.sin(w / 2) ** 2


def _log_inverse_gain_slope(a: Floats, w: Floats) -> Floats:
    """Return the derivative of ``-log(_squared_gain(a, w))`` by ``arctanh(a)``."""
    return 2 * (np.cos(w) - a) * (1 - a**2) / _squared_gain(a, w)


def _leakage_basis(w: Floats, breaks: Floats, n_rows: int) -> Floats:
    """Return the DCTs of a corner at each end, and of a corner and step at each break.

    The DCT mirrors the series, so a slope at an end is a corner. Its power falls
    slowly, and would pass for fine detail of the curve. The result has rows of unit
    norm, and shape (2 + 2 * n_breaks, len(w)).
    """
    sine = np.sin(w / 2)
    corners = np.cos(np.outer([0, n_rows, *breaks], w)) * np.cos(w / 2) / sine**2
    steps = np.sin(np.outer(breaks, w)) / sine
    basis = np.vstack([corners, steps])
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))


def _fit_allowing_cycles(
    bands: Bands, constraints: Constraints, max_missed_share: float = 0.1
) -> tuple[Bands, SpectralModel]:
    """Return the bands, with any peaks set aside as cycles, and the model of the rest.

    Removing a peak leaves its skirts. So peaks are set aside only if the model would
    take over ``max_missed_share`` of their power in the curve's slope for noise.
    """
    model = _fit_whittle(bands, constraints)
    w = bands.frequency
    background = remove_peaks(w * constraints.stair_length, bands.count, bands.power)
    peak_power = bands.power - background
    slope_power = peak_power * bands.count * w**2
    noise_share = 1 / (1 + model.curve_power(w) / model.noise_power(w))
    if slope_power @ noise_share <= max_missed_share * slope_power.sum():
        return bands, model
    bands = replace(bands, power=background, cycle_power=peak_power)
    return bands, _fit_whittle(bands, constraints)


def _fit_whittle(
    bands: Bands, constraints: Constraints, max_iter: int = 60
) -> SpectralModel:
    """Return the model that minimises `_whittle_objective` within bounds.

    The method is Fisher scoring with Levenberg-Marquardt damping, run from several
    starts at once.
    """
    lower, upper = _parameter_bounds(bands, constraints)
    parameters = _starting_parameters(bands).clip(lower, upper)
    value, gradient, information = _whittle_objective(bands, parameters)
    damping = np.ones(len(parameters))
    for _ in range(max_iter):
        held_at_lower = (parameters <= lower) & (gradient > 0)
        held_at_upper = (parameters >= upper) & (gradient < 0)
        is_free = ~(held_at_lower | held_at_upper)
        matrix = information * (is_free[:, None] & is_free[:, :, None])
        matrix += damping[:, None, None] * np.eye(len(lower))
        step = np.linalg.solve(matrix, -(gradient * is_free)[:, :, None])[:, :, 0]
        decrease = -(step * gradient).sum(axis=1)
        # No parameter moves by more than 2 in one step.
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
        has_converged = decrease < 1e-3
        # A start is given up if many more steps like this would not make it the best.
        is_given_up = value - 20 * decrease > value.min()
        if (has_converged | is_given_up).all():
            break
        trial = (parameters + step).clip(lower, upper)
        new_value, new_gradient, new_information = _whittle_objective(bands, trial)
        improved = new_value < value
        parameters[improved] = trial[improved]
        value[improved] = new_value[improved]
        gradient[improved] = new_gradient[improved]
        information[improved] = new_information[improved]
        damping = np.where(improved, np.maximum(damping / 3, 1e-3), 8 * damping + 1)
    return SpectralModel(*parameters[value.argmin()])


def _parameter_bounds(
    bands: Bands, constraints: Constraints, max_correlation_time: float = 1 / 32
) -> tuple[Floats, Floats]:
    """Return the lower and the upper bounds of a `SpectralModel`'s five parameters.

    Noise that stays correlated for over ``max_correlation_time``, as a share of the
    series, is taken for the curve.
    """
    max_phi = np.exp(-1 / max(max_correlation_time * bands.n_rows, 2))
    log_power = (-50, 30)
    max_cutoff = max(np.pi / 2 / constraints.stair_length, bands.frequency[0])
    log_cutoff = np.log([bands.frequency[0] / 3, max_cutoff])
    arctanh_phi = np.arctanh([-0.9, max_phi])
    arctanh_theta = np.arctanh([-0.96, max_phi])
    lower, upper = np.transpose(
        [log_power, log_cutoff, log_power, arctanh_phi, arctanh_theta]
    )
    if constraints.noise_shape is not None:
        lower[-2:] = upper[-2:] = constraints.noise_shape
    return lower, upper


def _starting_parameters(bands: Bands) -> Floats:
    """Return starting parameters for several cutoffs, of shape (n_starts, 5).

    Each takes the power below its cutoff for the curve, and fits AR(1) noise to the
    power well above it, by the method of moments.
    """
    w = bands.frequency
    power = bands.power
    cutoffs = np.geomspace(w[0], 1.0, 3 + int(np.log2(1 / w[0])))[:, None]
    curve_weights = (w <= cutoffs * 1.01) * bands.count
    amplitude = curve_weights @ power / curve_weights.sum(axis=1)

    noise_weights = (w > np.minimum(2 * cutoffs, 1.5)) * bands.count
    n_noise = noise_weights.sum(axis=1)
    autocorrelation = (noise_weights * power) @ np.cos(w) / (noise_weights @ power)
    white_autocorrelation = noise_weights @ np.cos(w) / n_noise
    phi = (autocorrelation - white_autocorrelation).clip(-0.9, 0.95)[:, None]
    innovation_variance = (noise_weights * _squared_gain(phi, w)) @ power / n_noise
    return np.column_stack(
        [
            np.log(amplitude),
            np.log(cutoffs),
            np.log(innovation_variance),
            np.arctanh(phi),
            np.zeros(len(cutoffs)),
        ]
    )


def _whittle_objective(
    bands: Bands, parameters: Floats, curve_penalty: float = 0.25
) -> tuple[Floats, Floats, Floats]:
    """Return Whittle's negative log-likelihood plus a penalty, with its derivatives.

    Parameters
    ----------
    bands : Bands
        The periodogram.
    parameters : ndarray of shape (n_models, 5)
        The fields of a `SpectralModel` in each row.
    curve_penalty : float, default=0.25
        The penalty for each coefficient that counts as curve, so that noise wins where
        both would do.

    Returns
    -------
    value : ndarray of shape (n_models,)
    gradient : ndarray of shape (n_models, 5)
    information : ndarray of shape (n_models, 5, 5)
        The Fisher information, which stands in for the Hessian.
    """
    model = SpectralModel(*parameters.T[:, :, None])
    w = bands.frequency
    curve = model.curve_power(w)
    noise = model.noise_power(w)
    total = curve + noise
    curve_share = curve / total
    ratio = bands.power / total
    value = ((np.log(total) + ratio) / 2 + curve_penalty * curve_share) @ bands.count

    by_cutoff = curve * _ROLL_OFF * (1 - curve / np.exp(model.log_amplitude))
    by_phi = noise * _log_inverse_gain_slope(model.phi, w)
    by_theta = -noise * _log_inverse_gain_slope(model.theta, w)
    # The derivatives of the log of the total power have shape (n_models, 5, n_bands).
    jacobian = np.stack([curve, by_cutoff, noise, by_phi, by_theta], axis=1)
    jacobian /= total[:, None]
    weighted = jacobian * bands.count
    by_log_total = (1 - ratio) / 2 - curve_penalty * curve_share
    gradient = np.einsum("spb,sb->sp", weighted, by_log_total)
    # The curve's two parameters also change the numerator of its share.
    gradient[:, :2] += curve_penalty * weighted[:, :2].sum(axis=2)
    information = weighted @ jacobian.transpose(0, 2, 1) / 2
    return value, gradient, information
