"""The weight M(y) of a criterion, tabulated so that a problem holds only arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .._rows.statistics import normal_density
from .._support.parameters import reject
from .._support.types import Floats


@dataclass(frozen=True, eq=False)
class ThresholdWeight:
    """One response's weight, as a step function that is level beyond its breaks.

    Attributes
    ----------
    breaks : ndarray of shape (n_steps - 1,)
        Where each step but the first begins, in ascending order.
    heights : ndarray of shape (n_steps,)
        The weight on each step, as a share of the largest.
    unit : float
        The largest weight, which only scales the reported loss.
    """

    breaks: Floats
    heights: Floats
    unit: float

    def __call__(self, y: Floats) -> Floats:
        """Return the weight at each value of ``y``."""
        return self.heights[self.breaks.searchsorted(y, side="right")]

    def integrate(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the integral over each cell between ``edges``, and its centroid."""
        knots, masses = self._pieces(edges)
        cells = edges.searchsorted(knots[:-1], side="right") - 1
        integrals = np.bincount(cells, masses).astype(np.float64)
        shares = masses / np.where(integrals > 0, integrals, 1.0)[cells]
        offsets = (knots[:-1] + knots[1:]) / 2 - edges[cells]
        return integrals, edges[:-1] + np.bincount(cells, shares * offsets)

    def divide_evenly(self, low: float, high: float, n_edges: int) -> Floats:
        """Return edges from ``low`` to ``high``, with equal integrals between them."""
        knots, masses = self._pieces(np.array([low, high]))
        integrals = np.append(0.0, masses.cumsum())
        levels = np.linspace(0, integrals[-1], n_edges)[1:-1]
        return np.concatenate([[low], np.interp(levels, integrals, knots), [high]])

    def convolve(self, y: Floats, deviation: float) -> tuple[Floats, Floats]:
        """Return the mean weight under a normal kernel around each value of ``y``.

        The second result is its derivative by the log of the kernel's ``deviation``.
        """
        jumps = np.diff(self.heights)
        z = (y[:, None] - self.breaks) / deviation
        return self.heights[0] + ndtr(z) @ jumps, -(z * normal_density(z)) @ jumps

    def _pieces(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the edges with the breaks between them, and each piece's integral."""
        is_inside = (edges[0] < self.breaks) & (self.breaks < edges[-1])
        knots = np.union1d(edges, self.breaks[is_inside])
        return knots, self(knots[:-1]) * np.diff(knots)


def joint_weight(weights: list[ThresholdWeight | None], y: Floats) -> Floats:
    """Return the product of the responses' weights at each row of ``y``.

    Raise ValueError if it is 0 at all of them.
    """
    product = np.ones(len(y))
    for weight, column in zip(weights, y.T, strict=True):
        if weight is not None:
            product *= weight(column)
    if not product.any():
        raise ValueError(
            f"threshold_weight is 0 at the responses of all {len(y)} rows, so the "
            "criterion has nothing to score. Give weight to a wider range of y."
        )
    return product


def read_threshold_weight(
    threshold_weight: Any, y: Floats, levels: list[list[Any]]
) -> list[ThresholdWeight | None]:
    """Return each response's checked and tabulated weight, or None if it has none.

    ``y`` has shape (n_rows, n_responses), and ``levels`` lists each response's labels.
    """
    if threshold_weight is None:
        return [None] * len(levels)
    is_list = isinstance(threshold_weight, list | tuple)
    functions = threshold_weight if is_list else [threshold_weight]
    if not all(function is None or callable(function) for function in functions):
        expected = "None, a function of y, or a list with one for each response"
        reject("threshold_weight", expected, threshold_weight)
    if len(functions) != len(levels):
        expected = (
            f"a list with a function or None for each of the {len(levels)} "
            "response(s), whose weights are multiplied"
        )
        reject("threshold_weight", expected, threshold_weight)
    return [
        None if function is None else _tabulate(function, column, labels)
        for function, column, labels in zip(functions, y.T, levels, strict=True)
    ]


def _tabulate(
    function: Any, y: Floats, labels: list[Any], *, n_nodes: int = 1024
) -> ThresholdWeight:
    """Return ``function`` as steps: one for each label, or around nodes in y's range.

    The nodes are the distinct responses, or ``n_nodes`` quantiles if there are more,
    and as many even values. The function need not be defined beyond y's range.
    """
    if labels:
        heights = _evaluate(function, pd.Index(labels).to_numpy())
        breaks = np.arange(1.0, len(labels))
    else:
        observed = np.unique(y)
        if len(observed) > n_nodes:
            observed = np.quantile(y, np.linspace(0, 1, n_nodes), method="nearest")
        nodes = np.union1d(observed, np.linspace(y.min(), y.max(), n_nodes))
        heights = _evaluate(function, nodes)
        # Between adjacent floats, the midpoint can round down to the lower one.
        midpoints = nodes[:-1] + np.diff(nodes) / 2
        breaks = np.where(midpoints > nodes[:-1], midpoints, nodes[1:])
    changes = np.diff(heights) != 0
    heights = heights[np.append(True, changes)]
    unit = float(heights.max())
    return ThresholdWeight(breaks[changes], heights / unit, unit)


def _evaluate(function: Any, nodes: np.ndarray) -> Floats:
    """Return the function's weights at ``nodes``, or raise ValueError if one is bad."""
    try:
        with np.errstate(all="ignore"):
            result = np.asarray(function(nodes.copy()))
    except Exception as error:
        raise ValueError(
            "threshold_weight must take a 1-D array of values of y, but it raised "
            f"{type(error).__name__}: {error}"
        ) from error
    if result.shape != nodes.shape or result.dtype.kind not in "biuf":
        raise ValueError(
            "threshold_weight must return one real number for each value of y, but "
            f"for shape {nodes.shape} it returned shape {result.shape} and dtype "
            f"{result.dtype}."
        )
    weights = result.astype(np.float64)
    bad = np.flatnonzero(~np.isfinite(weights) | (weights < 0))
    if len(bad):
        raise ValueError(
            "threshold_weight must be finite and not negative throughout the range of "
            f"y, but it is {weights[bad[0]]:g} at y={nodes[bad[0]]}."
        )
    if not weights.any():
        raise ValueError(
            f"threshold_weight is 0 for every y from {nodes[0]} to {nodes[-1]}. It "
            "must be positive somewhere in the range of y."
        )
    return weights
