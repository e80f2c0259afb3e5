"""Both densities on uneven weights, extreme units, point masses and planes."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from sklearn_kernreg import AdaptiveKDE, BootstrapKDE

Z = np.random.default_rng(0).normal(size=(1000, 3))
UNIFORM = np.random.default_rng(0).uniform(-100, 100, size=(400, 1))

both_densities = pytest.mark.parametrize("Density", [AdaptiveKDE, BootstrapKDE])


def count_modes(model, low, high):
    pdf = model.pdf(np.linspace(low, high, 300)[:, None])
    return np.count_nonzero((pdf[1:-1] > pdf[:-2]) & (pdf[1:-1] > pdf[2:]))


def one_heavy_row(weight):
    return np.append(weight, np.ones(len(UNIFORM) - 1))


class TestUnevenWeights:
    @both_densities
    def test_negligible_weights_act_as_zeros(self, Density):
        weights = stats.norm.pdf(UNIFORM[:, 0], scale=3)
        zeroed = np.where(weights > 1e-7 * weights.max(), weights, 0)
        model = Density().fit(UNIFORM, sample_weight=weights)
        expected = Density().fit(UNIFORM, sample_weight=zeroed)
        queries = np.linspace(-9, 9, 19)[:, None]
        assert 1 < model.bandwidth_[0] < 3
        assert_allclose(model.pdf(queries), expected.pdf(queries), rtol=1e-2)

    @both_densities
    @pytest.mark.parametrize("weight", [1e3, 1e5, 1e8])
    def test_a_dominant_row_does_not_shrink_the_kernel(self, Density, weight):
        model = Density().fit(UNIFORM, sample_weight=one_heavy_row(weight))
        even = Density().fit(UNIFORM)
        assert model.bandwidth_[0] > even.bandwidth_[0] / 2

    @both_densities
    def test_one_row_with_all_the_weight_needs_a_bandwidth(self, Density):
        weights = one_heavy_row(1e12)
        with pytest.raises(ValueError, match="practically all of sample_weight"):
            Density().fit(UNIFORM, sample_weight=weights)
        model = Density(2.0).fit(UNIFORM, sample_weight=weights)
        queries = UNIFORM[0] + [[-3], [0], [1]]
        expected = stats.norm.pdf([-3, 0, 1], scale=2)
        assert_allclose(model.pdf(queries), expected, rtol=1e-6)

    def test_the_textbook_estimate_keeps_its_lightest_rows(self):
        weights = stats.norm.pdf(UNIFORM[:, 0], scale=3)
        model = BootstrapKDE(algorithm="exact").fit(UNIFORM, sample_weight=weights)
        kernels = stats.norm.pdf(40, UNIFORM[:, 0], model.bandwidth_)
        assert_allclose(model.pdf([[40]]), np.average(kernels, weights=weights))


class TestExtremeUnits:
    @both_densities
    @pytest.mark.parametrize("unit", [1e160, 1e-170])
    @pytest.mark.parametrize(
        "X",
        [
            np.exp(1.5 * Z[:150, :1]),
            Z[:150, :1] * np.where(Z[:150, 1:2] > 0, 0.03, 1),
            Z[:150, :1].clip(-1, 1),
            Z[:150, :2] @ [[1, 0.9], [0, 0.3]],
        ],
        ids=["skewed", "spike", "clipped", "ridge"],
    )
    def test_every_answer_scales(self, Density, unit, X):
        def answers(unit):
            model = Density().fit(X * unit)
            queries = X[:5] * unit
            band = model.confidence_interval(queries, n_resamples=99, random_state=0)
            assert not np.isnan(band).any()
            return [
                model.bandwidth_ / unit,
                model.score_samples(queries) + X.shape[1] * np.log(unit),
                model.cdf(queries),
                model.sample(5, random_state=0) / unit,
                # The density of two columns passes the range of a float.
                np.multiply(band, unit) if X.shape[1] == 1 else 0,
            ]

        for found, expected in zip(answers(unit), answers(1.0), strict=True):
            assert_allclose(found, expected, rtol=1e-3, atol=1e-6)

    @both_densities
    def test_each_column_may_have_its_own(self, Density):
        X = Z[:150, :2] @ [[1, 0.9], [0, 0.3]]
        scaled = X * [1e160, 1e-160]
        expected = Density().fit(X).pdf(X)
        assert_allclose(Density().fit(scaled).pdf(scaled), expected, rtol=1e-3)


class TestPointMasses:
    @both_densities
    @pytest.mark.parametrize(("mean", "deviation"), [(30, 20), (45, 15)])
    def test_clipped_scores_have_one_mode_between_the_piles(
        self, Density, mean, deviation
    ):
        """Any one sample can show a chance bump, even if it is not clipped."""
        scores = np.random.default_rng(0).normal(mean, deviation, size=(9, 1000, 1))
        modes = [count_modes(Density().fit(X.clip(0, 60)), 10, 50) for X in scores]
        assert np.median(modes) == 1
        assert np.mean(modes) < 2

    def test_the_piles_keep_their_mass_and_bound_the_density(self):
        X = (30 + 20 * Z[:, :1]).clip(0, 60)
        model = AdaptiveKDE().fit(X)
        assert_array_equal(model.bounds_, [[0, 60]])
        assert_allclose(model.cdf([[2], [58]]), (X <= [2, 58]).mean(axis=0), atol=0.01)
        grid = np.linspace(0, 60, 3001)
        assert_allclose(integrate.simpson(model.pdf(grid[:, None]), x=grid), 1, 1e-4)
        repeated = AdaptiveKDE(model.bandwidth_).fit(X)
        assert_allclose(repeated.pdf(X), model.pdf(X))

    def test_a_given_bound_overrules_a_pile(self):
        model = AdaptiveKDE(bounds=(None, 70)).fit((30 + 20 * Z[:, :1]).clip(0, 60))
        assert_array_equal(model.bounds_, [[0, 70]])

    def test_a_mass_within_the_range_leaves_the_rest_smooth(self):
        X = np.where(Z[:, 1:2] > 1, 0.5, Z[:, :1])
        model = AdaptiveKDE().fit(X)
        queries = np.array([-1.5, -1, -0.5, 0, 1, 1.5])
        expected = stats.norm.cdf(1) * stats.norm.pdf(queries)
        assert np.isinf(model.bounds_).all()
        assert_allclose(model.pdf(queries[:, None]), expected, atol=0.04)
        assert model.pdf([[0.5]]) > 1

    @pytest.mark.parametrize("step", [0.01, 0.1, 0.25])
    def test_rounding_makes_no_bounds(self, step):
        model = AdaptiveKDE().fit(step * np.round(Z[:, :1] / step))
        assert np.isinf(model.bounds_).all()


@both_densities
@pytest.mark.parametrize(
    "X",
    [
        np.eye(6)[np.random.default_rng(0).integers(6, size=120)],
        np.exp(Z[:120]) / np.exp(Z[:120]).sum(axis=1, keepdims=True),
        np.round(np.exp(3 + Z[:120, :2])) @ [[1, 0, 1], [0, 1, 1]],
    ],
    ids=["dummies", "shares", "total"],
)
def test_collinear_columns_warn_until_one_is_dropped(Density, X):
    def count_warnings(X):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            Density().fit(X)
        return sum("linear function of the others" in str(w.message) for w in caught)

    assert count_warnings(X) == 1
    assert count_warnings(X[:, 1:]) == 0


def test_an_outlier_is_not_taken_for_collinearity():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        AdaptiveKDE().fit(np.vstack([Z[:100, :2], [1e12, 1e12]]))
