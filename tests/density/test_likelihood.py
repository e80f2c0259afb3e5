"""The adaptive density's criterion and relative widths, against slow formulas."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

from sklearn_kernreg import AdaptiveKDE
from sklearn_kernreg._density.adaptive.likelihood import LeaveOneOutLikelihood
from sklearn_kernreg._density.adaptive.neighbor_distance import NeighborDistanceScale
from sklearn_kernreg._density.folding import Folding
from sklearn_kernreg._rows.kinds import Kinds, numeric_kind
from sklearn_kernreg._rows.sample import Sample

from ..tables import KeepProblem

CHOLESKY = np.array([[0.3, 0], [0.2, 0.25]])
# A column's bounds and period, and the signs and shifts of a point's images.
LIMITS = {
    "open": ([-np.inf, np.inf], np.inf, [(1, 0)]),
    "bounded": ([0, np.inf], np.inf, [(1, 0), (-1, 0)]),
    "circle": ([0, 4], 4.0, [(1, 0), (1, 4), (1, -4)]),
}


def rows(n, *limits):
    rng = np.random.default_rng(0)
    points = np.abs(rng.normal(size=(n, len(limits)))) % 4
    kinds = Kinds(numeric_kind(LIMITS[name][1]) for name in limits)
    factors = np.exp(points[:, :1] / 3 - 0.3)
    folding = Folding(np.array([LIMITS[name][0] for name in limits]), kinds.is_periodic)
    return Sample(kinds, points, factors, rng.uniform(1, 3, n)), folding


def slow(likelihood, sample, cholesky, limits, gap):
    X, w, s, total = sample.points, sample.weights, sample.y[:, 0], 0
    for mirror in product(*(LIMITS[name][2] for name in limits)):
        sign, shift = np.transpose(mirror)
        whitened = (np.linalg.solve(cholesky, x.T).T for x in (sign * X + shift, X))
        total += np.exp(-cdist(*whitened, "sqeuclidean") / (2 * s**2))
    places = np.arange(len(X))
    total *= np.abs(places[:, None] - places) > gap
    volumes = np.linalg.det(cholesky) * (s * np.sqrt(2 * np.pi)) ** len(cholesky)
    density = total @ (w / volumes) / (w.sum() - w)
    floor = stats.cauchy.pdf(X, likelihood._medians, likelihood.scales)
    floor = np.where(sample.kinds.is_periodic, 1 / 4, floor).prod(axis=1)
    return np.average(np.log(density + floor * (w @ w) / w.sum() ** 2), weights=w)


@pytest.mark.parametrize("gap", [0, 3])
@pytest.mark.parametrize(
    "limits", [("open", "open"), ("bounded", "open"), ("bounded", "circle")]
)
def test_value_and_gradient(limits, gap):
    sample, folding = rows(300, *limits)
    likelihood = LeaveOneOutLikelihood(sample, folding, gap)
    value, gradient = likelihood(CHOLESKY, gradient=True)
    assert_allclose(value, slow(likelihood, sample, CHOLESKY, limits, gap), atol=1e-5)
    for entry in zip(*np.tril_indices(2), strict=True):
        move = np.zeros((2, 2))
        move[entry] = 1e-4
        up, down = (
            slow(likelihood, sample, CHOLESKY @ (np.eye(2) + m), limits, gap)
            for m in (move, -move)
        )
        assert_allclose(gradient[entry], (up - down) / 2e-4, atol=1e-4)


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("n", [600, 2000])
def test_a_long_column_is_condensed(n, limit):
    sample, folding = rows(n, limit)
    likelihood, cholesky = LeaveOneOutLikelihood(sample, folding), np.array([[0.05]])
    expected = slow(likelihood, sample, cholesky, [limit], 0)
    assert_allclose(likelihood(cholesky)[0], expected, atol=1e-3)


def test_the_problems_gradient():
    X = np.sinh(np.random.default_rng(0).normal(size=(300, 2)) @ [[1, 0.9], [0, 0.4]])
    problem = AdaptiveKDE(KeepProblem()).fit(X).selector_.problem_
    h, steps = np.array([0.4, 0.3]), np.exp(1e-4 * np.eye(2))
    slopes = [(problem.loss(h * s) - problem.loss(h / s)) / 2e-4 for s in steps]
    assert_allclose(problem.loss_and_gradient(h)[1], slopes, atol=1e-4)


def test_relative_widths_follow_the_distance_to_the_nearest_rows():
    sample = rows(400, "open", "open")[0]
    places = np.linalg.solve(CHOLESKY, sample.points.T).T
    nearest = np.sort(cdist(places, places, "sqeuclidean"))[:, :61]
    distances = np.sqrt(nearest.mean(axis=1))
    widths = NeighborDistanceScale.fit(sample, CHOLESKY).relative_widths(
        sample.points, 0.5
    )
    assert_allclose(widths, np.sqrt(distances / stats.gmean(distances)))
