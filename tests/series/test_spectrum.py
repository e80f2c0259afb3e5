"""The split of a series into a curve and noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft
from scipy.signal import freqz, lfilter

from sklearn_kernreg._series import spectrum
from sklearn_kernreg._series.cycles import remove_peaks
from sklearn_kernreg._series.series import Series, _find_holes

from ..formulas import intercept_weights
from ..tables import ar, sensor

PHI, THETA = 0.8, 0.3
MODEL = spectrum.SpectralModel(1.0, -3.0, np.log(2), np.arctanh(PHI), np.arctanh(THETA))


def bands_of(y):
    return spectrum.Bands.from_dct(fft.dct(y, norm="ortho"))


def test_the_noise_is_an_arma_filters():
    w, response = freqz([1, -THETA], [1, -PHI], 50)
    assert_allclose(MODEL.noise_power(w), 2 * np.abs(response) ** 2)
    impulse = lfilter([1, -THETA], [1, -PHI], np.eye(1, 400)[0])
    expected = 2 * impulse @ impulse, 2 * impulse[1:] @ impulse[:-1]
    assert_allclose(MODEL.autocovariance(), expected)


def test_the_gradient_of_the_whittle_objective():
    bands, parameters = bands_of(sensor(500, 0.5)[1]), np.array([MODEL])
    steps = 1e-6 * np.eye(5)
    above, below = (
        spectrum._whittle_objective(bands, parameters + s)[0] for s in (steps, -steps)
    )
    assert_allclose(
        spectrum._whittle_objective(bands, parameters)[1][0],
        (above - below) / 2e-6,
        1e-5,
    )


@pytest.mark.parametrize("degree", range(4))
def test_the_gain_is_that_of_a_local_polynomial(degree):
    x, w = np.arange(-100.0, 101), np.array([0.05, 0.2, 0.5])
    gain = np.cos(np.outer(w, x)) @ intercept_weights([0], x, 6, degree)[0]
    assert_allclose(spectrum.frequency_response(6 * w, degree), gain, atol=1e-9)


@pytest.mark.parametrize("phi", [-0.5, 0, 0.6, 0.9])
@pytest.mark.parametrize("even", [True, False])
def test_the_noise_is_recovered(phi, even):
    X, y = sensor(4000, phi, even=even)
    series = Series(X[:, 0], y)
    # Three standard errors of an autocorrelation on 4,000 rows are at most 0.05.
    assert abs(series.autocorrelation - phi) < 0.05
    assert series.correlation_evidence.sign == np.sign(phi)


@pytest.mark.parametrize("order", [0, 1])
def test_the_equivalent_variance_is_that_of_the_full_covariance(order):
    X, y = sensor(4000, 0.7)
    series, h = Series(X[:, 0], y), 0.1
    L = intercept_weights([6.0], X[1600:2200, 0], h, 3, order)[0]
    covariance = 0.09 * 0.7 ** np.abs(np.subtract.outer(*[np.arange(600)] * 2))
    variance, _ = series.equivalent_variance(np.array([6.0]), h, 3, order)
    # The level is read from about 70 terms, whose mean has a standard error of 17%.
    assert_allclose(variance * series.scale**2, L @ covariance @ L / (L @ L), rtol=0.35)


@pytest.mark.parametrize(("period", "is_cycle"), [(12, True), (50, True), (7, False)])
def test_a_peak_is_a_cycle_unless_it_is_too_short(period, is_cycle):
    noise = ar(np.random.default_rng(0), 0.5, 1000)
    wave = 2 * np.sin(2 * np.pi * np.arange(1000) / period)
    plain, bands = bands_of(noise), bands_of(noise + wave)
    assert_array_equal(
        remove_peaks(plain.frequency, plain.count, plain.power), plain.power
    )
    cut = bands.power - remove_peaks(bands.frequency, bands.count, bands.power)
    assert_allclose(cut @ bands.count, is_cycle * wave @ wave, rtol=0.15)


def test_a_chance_spacing_in_a_long_record_is_no_hole():
    spacings = np.ones(10**6)
    spacings[[1000, 5000]] = 25, 60
    assert_array_equal(_find_holes(np.append(0, spacings.cumsum())), [5000])
    assert_array_equal(_find_holes(np.append(0, spacings[:2000].cumsum())), [1000])
