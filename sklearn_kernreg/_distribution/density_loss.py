"""Least-squares cross-validation of a conditional density.

A row's loss is ``integral f^2 - 2 f(y)``. A normal kernel of variance h^2 is the
convolution of two *half kernels* of variance h^2 / 2, and on a lattice finer than h the
trapezoid rule does that convolution to about 1e-6. Let ``g(y)`` be the half kernel of a
response on the lattice, and ``S`` its leave-out mean. Then ``f(y) = g(y) . S`` and
``integral f^2 = S' Q S``, where ``Q`` is the Gram matrix of the lattice's half kernels.
With a weight M(y), the loss is ``integral f^2 M - 2 f(y) M(y)``.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .._rows.sorting import unique_integers
from .._rows.statistics import mean_and_deviation, normal_density
from .._rows.ties import NO_TIES
from .._support.types import Floats
from .loss import DistributionLoss, RegressionTargets
from .response_kernels import CategoricalKernel, Response, StepKernel
from .threshold_weight import ThresholdWeight, joint_weight

# The lattice's spacing, in bandwidths.
_LATTICE_SPACING = 0.55
# The limit on the size of the product of all the responses' lattices, cells or levels.
MAX_TARGETS = 2500
# A continuous response needs this many points or cells to be resolved at all.
MIN_CELLS = 40


@dataclass
class _Basis:
    """One response's density, as a combination of a finite set of functions.

    The functions are half kernels on a lattice, or indicators of cells or of levels.
    The derivatives of a `_Basis` by the log bandwidth are held in a second one.

    Attributes
    ----------
    coefficients : ndarray of shape (n_rows, n_functions)
        Each row's kernel in this basis. The leave-out mean of these is ``S``.
    at_response : ndarray of shape (n_rows, n_functions)
        The functions at each row's response, so that ``f(y) = at_response . S``.
    gram : ndarray of shape (n_functions, n_functions)
        The integrals of the products of two functions, ``Q``.
    """

    coefficients: Floats
    at_response: Floats
    gram: Floats


def lattice(y: Floats, bandwidth: float, *, n_steps: int = 7) -> Floats:
    """Return the lattice points within ``n_steps`` of any of ``y``.

    They are sorted, and counted in steps from the least value of ``y``.
    """
    nearest = np.unique(np.round((y - y.min()) / (_LATTICE_SPACING * bandwidth)))
    return np.unique(nearest[:, None] + np.arange(-n_steps, n_steps + 1))


class ConditionalDensityLoss(DistributionLoss):
    """The integrated squared error of the conditional density, up to a constant.

    That loss is negative, and a search needs a positive one, so a call returns
    ``exp(asinh(loss))``. `to_user_units` undoes this.
    """

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        # Densities are per this many standard deviations of y, a wide span that puts
        # the loss well below -1.
        n_deviations = 30
        self._scales = []
        for y, response in zip(self._sample.y.T, self._responses, strict=True):
            scale = 1.0
            if response.smoothing == "continuous":
                _, deviation = mean_and_deviation(y, self._sample.row_weights)
                scale = n_deviations * deviation or 1.0
            self._scales.append(scale)
        # Dividing by the mean weight keeps the loss on that scale.
        factors = joint_weight(self._y_weights, self._sample.y)
        self._scales[0] /= float(np.average(factors, weights=self._sample.weights))
        self.unit = self._weight_unit / float(np.prod(self._scales))

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, single_precision: bool = False
    ) -> tuple[float, Floats]:
        loss, derivatives = super().__call__(bandwidth, gradient, single_precision)
        value = float(np.exp(np.arcsinh(loss)))
        return value, derivatives * value / np.hypot(loss, 1)

    def to_user_units(self, value: float) -> tuple[float, float]:
        """Return ``sinh(log(value))`` in y's units, and its derivative by ``value``."""
        loss = (value - 1 / value) / 2
        derivative = (1 + value**-2) / 2
        return loss * self.unit, derivative * self.unit

    def _targets(self, y_bandwidth: Floats, gradient: bool) -> RegressionTargets:
        y = self._sample.y.T
        pairs = list(
            map(
                _make_basis,
                y,
                self._responses,
                y_bandwidth,
                self._scales,
                self._y_weights,
            )
        )
        bases = [basis for basis, _ in pairs]
        # The joint basis is a tensor product, so its derivative by one response's
        # bandwidth is the same product with that response's factor differentiated.
        differentiated = []
        if gradient:
            for k in self._smoothed:
                _, derivative = pairs[k]
                differentiated.append([*bases[:k], derivative, *bases[k + 1 :]])

        def coefficients(factors: list[_Basis]) -> Floats:
            return reduce(_rowwise_kronecker, [f.coefficients for f in factors])

        def at_response(factors: list[_Basis]) -> Floats:
            joint = reduce(_rowwise_kronecker, [f.at_response for f in factors])
            return joint[self._scored_rows]

        def score(means: Floats) -> tuple[Floats, Floats, list[Floats]]:
            observed = at_response(bases)
            error = _multiply_by_gram(means, bases) - observed
            losses = np.einsum("ik,ik->i", means, error - observed)
            partials = []
            for factors in differentiated:
                change = _multiply_by_gram(means, factors) - 2 * at_response(factors)
                partials.append(np.einsum("ik,ik->i", means, change))
            return losses, 2 * error, partials

        derivatives = [coefficients(factors) for factors in differentiated]
        return RegressionTargets(coefficients(bases), derivatives, score)


def _rowwise_kronecker(a: Floats, b: Floats) -> Floats:
    """Return the Kronecker product of each row of ``a`` with the same row of ``b``."""
    return (a[:, :, None] * b[:, None]).reshape(len(a), -1)


def _multiply_by_gram(means: Floats, factors: list[_Basis]) -> Floats:
    """Return ``means`` times the Kronecker product of the factors' Gram matrices."""
    sizes = [len(factor.gram) for factor in factors]
    product = means.reshape(len(means), *sizes)
    for factor in factors:
        product = np.tensordot(product, factor.gram, axes=(1, 0))
    return product.reshape(means.shape)


def _make_basis(
    y: Floats,
    response: Response,
    bandwidth: float,
    scale: float,
    weight: ThresholdWeight | None,
) -> tuple[_Basis, _Basis]:
    """Return one response's basis, and its derivative by the log bandwidth.

    Densities are per ``scale`` units of ``y``. The ``weight`` is part of both ``gram``
    and ``at_response``.
    """
    if response.ties is not None:
        return _histogram_basis(y, response, bandwidth, scale, weight)
    kernel = response.kernel(bandwidth)
    if isinstance(kernel, CategoricalKernel):
        codes = np.arange(response.n_levels, dtype=np.float64)
        factors = np.ones(len(codes)) if weight is None else weight(codes)
        return _level_basis(y, kernel, scale * factors)
    return _lattice_basis(y, bandwidth, scale, weight)


def _level_basis(
    y: Floats, kernel: CategoricalKernel, level_weights: Floats
) -> tuple[_Basis, _Basis]:
    """Return the indicators of a categorical response's levels, and the derivative."""
    level = y.astype(np.intp)
    gram = np.diag(level_weights)
    basis = _Basis(kernel.masses[level], gram[level], gram)
    derivative = _Basis(
        kernel.mass_derivatives[level], np.zeros((len(y), len(gram))), 0 * gram
    )
    return basis, derivative


def _lattice_basis(
    y: Floats, bandwidth: float, scale: float, weight: ThresholdWeight | None
) -> tuple[_Basis, _Basis]:
    """Return the half kernels on a response's lattice, and their derivative."""
    steps = lattice(y, bandwidth)
    points = _LATTICE_SPACING * steps
    z = np.sqrt(2) * (points - (y[:, None] - y.min()) / bandwidth)
    # Far tails are cut, since they would be denormal in single precision.
    max_z = 9
    half_kernel = (
        np.sqrt(2)
        * _LATTICE_SPACING
        * normal_density(z.clip(-max_z, max_z))
        * (np.abs(z) < max_z)
    )
    half_derivative = half_kernel * (z * z - 1)

    normalisation = scale / bandwidth
    distances = (points[:, None] - points).clip(-30, 30)
    gram = normalisation * normal_density(distances)
    gram_derivative = gram * (distances**2 - 1)
    to_density: Floats | float = normalisation / _LATTICE_SPACING
    if weight is not None:
        # The product of two half kernels is a normal kernel around their midpoint.
        # Distant pairs have no product, so they need no midpoints of their own.
        is_near = np.abs(distances) < max_z
        step_sums = np.where(is_near, steps[:, None] + steps, 2 * steps)
        distinct_sums, index = unique_integers(step_sums.ravel())
        midpoints = y.min() + distinct_sums * _LATTICE_SPACING * bandwidth / 2
        means, derivatives = weight.convolve(midpoints, bandwidth / 2)
        index = index.reshape(gram.shape)
        gram_derivative = gram_derivative * means[index] + gram * derivatives[index]
        gram *= means[index]
        to_density = to_density * weight(y)[:, None]
    basis = _Basis(half_kernel, half_kernel * to_density, gram)
    derivative = _Basis(half_derivative, half_derivative * to_density, gram_derivative)
    return basis, derivative


def _histogram_basis(
    y: Floats,
    response: Response,
    bandwidth: float,
    scale: float,
    weight: ThresholdWeight | None,
) -> tuple[_Basis, _Basis]:
    """Return the cells of a histogram for a response with ties, and the derivative.

    Each atom is one cell. The exact density is not scored, since it would reward a
    kernel that shrinks to nothing around each tie.
    """
    ties = response.ties or NO_TIES
    kernel = response.kernel(bandwidth)
    other_values = y[~ties.is_atom(y)]
    quantiles = np.empty(0)
    if len(other_values):
        levels = np.linspace(0, 1, MIN_CELLS - 1)
        quantiles = np.quantile(other_values, levels, method="inverted_cdf")
    below_atoms = np.nextafter(ties.atoms, -np.inf)
    edges = np.unique([-np.inf, *quantiles, *below_atoms, *ties.atoms, np.inf])

    # An atom, or an open end, counts as a cell of typical width.
    widths = np.diff(edges).clip(min=ties.step)
    is_ordinary = np.isfinite(widths) & ~np.isin(edges[:-1], below_atoms)
    typical_width = np.median(widths[is_ordinary]) if is_ordinary.any() else scale
    widths[~is_ordinary] = typical_width
    gram = np.diag(scale / widths)
    if weight is not None:
        gram *= _cell_weights(y, edges, weight)

    probabilities = np.diff(kernel.cdf(edges, y[:, None]))
    probability_derivatives = np.diff(kernel.cdf_derivative(edges, y[:, None]))
    at_response = np.diff(StepKernel().cdf(edges, y[:, None])) @ gram
    basis = _Basis(probabilities, at_response, gram)
    derivative = _Basis(probability_derivatives, 0 * at_response, 0 * gram)
    return basis, derivative


def _cell_weights(y: Floats, edges: Floats, weight: ThresholdWeight) -> Floats:
    """Return the mean weight of the rows in each cell, or else that at its top."""
    cells = edges.searchsorted(y) - 1
    n_cells = len(edges) - 1
    counts = np.bincount(cells, minlength=n_cells)
    means = np.bincount(cells, weight(y), n_cells) / np.maximum(counts, 1)
    return np.where(counts > 0, means, weight(edges[1:]))
