"""The width, order and misuse of a density's confidence intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_kernreg import BootstrapKDE
from sklearn_kernreg.datasets import make_series, true_density

UNIT = np.random.default_rng(0).uniform(size=(400, 2))


class TestIntervals:
    GRID = np.linspace(-1.5, 1.5, 9)[:, None]

    def test_width_on_independent_rows_is_that_of_the_formula(self):
        X = make_series("ar1", 4000, phi=0, random_state=0)
        kernels = [
            stats.norm.pdf(self.GRID - X.T, scale=h) for h in (0.2, 0.2 * 2**0.5)
        ]
        terms = 2 * kernels[0] - kernels[1]
        half = 1.96 * terms.std(axis=1) / 4000**0.5
        band = BootstrapKDE(0.2).fit(X).confidence_interval(self.GRID, random_state=0)
        assert_allclose((band.high - band.low) / 2, half, rtol=0.1)
        assert_allclose((band.high + band.low) / 2, terms.mean(axis=1), atol=0.002)

    @pytest.mark.parametrize(
        ("bandwidth", "method"),
        [
            ("stationary_bootstrap", "bootstrap"),
            ("moving_blocks_bootstrap", "bootstrap"),
            ("modified_cv", "bootstrap"),
            ("auto", "subsampling"),
        ],
    )
    def test_dependence_widens_the_interval(self, bandwidth, method):
        X = make_series("ar1", 1500, phi=0.9, random_state=0)
        model = BootstrapKDE(bandwidth).fit(X)
        naive = BootstrapKDE(model.bandwidth_).fit(X)
        wide, narrow = (
            np.ptp(
                m.confidence_interval(self.GRID, 0.95, how, False, 199, 0), axis=0
            ).mean()
            for m, how in [(model, method), (naive, "bootstrap")]
        )
        assert wide > 1.3 * narrow

    @pytest.mark.parametrize("method", ["bootstrap", "subsampling"])
    def test_a_band_is_wider_ordered_and_repeatable(self, method):
        model = BootstrapKDE(bounds=(0, None)).fit(
            make_series("exponential", 200, phi=0, random_state=0)
        )
        grid = np.linspace(-1, 60, 200)[:, None]
        point, band = (
            model.confidence_interval(
                grid, method=method, simultaneous=s, random_state=0
            )
            for s in (False, True)
        )
        assert_array_equal(point.estimate, model.pdf(grid))
        assert (
            np.diff([0 * band.low, band.low, point.low, *point[::2], band.high], axis=0)
            >= 0
        ).all()
        assert ((band.high > point.high) == (grid[:, 0] >= 0)).all()
        again = model.set_params(n_jobs=2).confidence_interval(
            grid[5:8], method=method, random_state=0
        )
        assert_allclose(again, np.array(point)[:, 5:8])

    def test_weighted_rows_of_several_columns(self):
        X = np.random.default_rng(0).normal(size=(1500, 2))
        model = BootstrapKDE().fit(X, sample_weight=np.exp(0.5 * X[:, 0]))
        _, low, high = model.confidence_interval(
            X[:30], 0.99, "bootstrap", True, 199, 0
        )
        truth = true_density("ar1", X[:30, 0] - 0.5) * true_density("ar1", X[:30, 1])
        assert ((low < truth) & (truth < high)).all()
        assert np.median((high - low) / truth) < 1.5

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ({"confidence_level": 95}, "0.95"),
            ({"method": "wild"}, "'bootstrap' or 'subsampling'"),
            ({"n_resamples": 20}, "at least 39"),
            ({}, "twice as many"),
        ],
    )
    def test_misuse(self, arguments, message):
        model = BootstrapKDE("moving_blocks_bootstrap").fit(UNIT[:30])
        with pytest.raises(ValueError, match=message):
            model.confidence_interval(UNIT, **arguments)
