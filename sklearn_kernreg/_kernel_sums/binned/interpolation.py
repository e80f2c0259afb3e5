"""Lagrange interpolation at the Chebyshev nodes of a grid's cells.

A position within a cell runs from -1 at its left edge to 1 at its right edge.
"""

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from ..._support.threads import chunk_slices
from ..._support.types import Floats, Indices

# Loops over rows take this many at a time, so that their arrays stay in the CPU cache.
ROWS_PER_CHUNK = 2**14


def chebyshev_nodes(n_nodes: int) -> Floats:
    """Return the Chebyshev nodes of the first kind in [-1, 1], in decreasing order."""
    return np.cos(np.pi * (np.arange(n_nodes) + 0.5) / n_nodes)


def lagrange_basis(nodes: np.ndarray) -> Floats:
    """Return the Lagrange polynomials' coefficients, of shape (n_powers, n_nodes).

    This is the inverse of the Vandermonde matrix, but inverting that numerically would
    make the last bits depend on the number of BLAS threads.
    """
    other_nodes = [np.delete(nodes, index) for index in range(len(nodes))]
    numerators = np.transpose([polyfromroots(roots) for roots in other_nodes])
    denominators = np.prod(nodes[:, None] - other_nodes, axis=1)
    return np.asarray(numerators / denominators)


N_NODES = 8
NODES = chebyshev_nodes(N_NODES)
# Maps values at the nodes to the coefficients of the powers of the position.
NODE_BASIS = lagrange_basis(NODES)


def interpolate(values: Floats, cell: Indices, position: Floats) -> Floats:
    """Return the interpolating polynomials' values at points, by Horner's rule.

    Parameters
    ----------
    values : ndarray of shape (..., n_cells, N_NODES)
        The values at each cell's nodes.
    cell : ndarray of shape (n_points,)
        Each point's index along the axis of cells.
    position : ndarray of shape (n_points,)
        Each point's position within its cell.

    Returns
    -------
    ndarray of shape (..., n_points)
    """
    leading_shape = values.shape[:-2]
    stacked = values.reshape(np.prod(leading_shape), *values.shape[-2:])
    polynomials = NODE_BASIS @ stacked.transpose(0, 2, 1)
    result = np.empty((len(stacked), len(cell)))
    for points in chunk_slices(len(cell), ROWS_PER_CHUNK):
        for coefficients, out in zip(polynomials, result[:, points], strict=True):
            out[:] = coefficients[-1].take(cell[points], mode="clip")
            for coefficient in coefficients[-2::-1]:
                out *= position[points]
                out += coefficient.take(cell[points], mode="clip")
    return result.reshape(*leading_shape, len(cell))


def lagrange_weights(position: Floats) -> Floats:
    """Return each point's weights on its cell's nodes, of shape (n_points, N_NODES)."""
    powers = np.ones((N_NODES, len(position)))
    for power in range(1, N_NODES):
        np.multiply(powers[power - 1], position, out=powers[power])
    return np.asarray(powers.T @ NODE_BASIS)
