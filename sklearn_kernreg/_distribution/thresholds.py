"""The thresholds at which a distribution function is scored, and their weights."""

from dataclasses import dataclass

import numpy as np

from .._rows.sorting import label_distinct_rows, lexical_order, run_starts
from .._rows.statistics import weighted_quantiles
from .._support.types import Floats, Indices
from .threshold_weight import ThresholdWeight

# Up to this many distinct responses, each is a threshold and nothing is approximated.
_MAX_EXACT_THRESHOLDS = 64


@dataclass
class Thresholds:
    """The nodes and weights of a quadrature rule over the responses.

    Attributes
    ----------
    values : ndarray of shape (n_thresholds, n_responses)
        The thresholds.
    weights : ndarray of shape (n_thresholds,)
        Their weights in the loss.
    index_of_row : ndarray of int of shape (n_rows,), or None
        The threshold that equals each row's response, if every row has one. A row
        whose response has no weight may name any threshold.
    """

    values: Floats
    weights: Floats
    index_of_row: Indices | None = None


def sum_thresholds(
    y: Floats, weights: Floats, atoms: Floats, factors: Floats, *, n_quantiles: int = 32
) -> Thresholds:
    """Return observed responses that represent all of them, for the "sum" criterion.

    Parameters
    ----------
    y : ndarray of shape (n_rows, n_responses)
        The responses.
    weights : ndarray of shape (n_rows,)
        The rows' weights.
    atoms : ndarray of shape (n_atoms,)
        The atoms, which count only if there is a single response. Each is a threshold
        of weight about ``1 / n_quantiles`` at most, since at its full share it would
        choose the bandwidths almost alone.
    factors : ndarray of shape (n_rows,)
        The weight M(y) of each row's response. The quantiles follow it, so that a
        narrow range of y gets as many thresholds as the whole.
    n_quantiles : int, default=32
        How many quantiles represent a single response with many distinct values in
        more than 300 rows. Other data get `_MAX_EXACT_THRESHOLDS` of them.

    Returns
    -------
    Thresholds
        The weights add up to the mean of the factors.
    """
    is_single = y.shape[1] == 1
    order = lexical_order(list(y.T))
    starts = run_starts(y[order])
    values = y[order[starts]]
    shares = np.add.reduceat(weights[order], starts) / weights.sum()
    is_atom = np.isin(values[:, 0], atoms) & is_single
    factors = factors[order[starts]]
    has_weight = factors > 0
    is_exact = has_weight.sum() <= _MAX_EXACT_THRESHOLDS
    if is_exact and not is_atom.any():
        index = np.maximum(has_weight.cumsum() - 1, 0)[label_distinct_rows(y)]
        return Thresholds(values[has_weight], (shares * factors)[has_weight], index)

    shares = np.where(is_atom, np.minimum(shares, 1 / n_quantiles), shares)
    mean_factor = np.average(factors, weights=shares)
    shares *= factors
    other_shares = np.where(is_atom, 0.0, shares)
    if not is_exact:
        count = n_quantiles if is_single and len(y) > 300 else _MAX_EXACT_THRESHOLDS
        total = other_shares.sum()
        # The shift keeps a level off the edge between two rows, where rounding decides.
        levels = (np.arange(count) + 0.5 + 1e-6) / count * total
        chosen = other_shares.cumsum().searchsorted(levels)
        other_shares = np.bincount(chosen, minlength=len(values)) / count * total
    shares = np.where(is_atom, shares, other_shares)
    is_used = shares > 0
    return Thresholds(values[is_used], shares[is_used] / shares.sum() * mean_factor)


def integral_thresholds(
    y: Floats, is_continuous: list[bool], y_weights: list[ThresholdWeight | None]
) -> Thresholds:
    """Return a midpoint rule over the responses' range, for the "integral" criterion.

    ``y`` has shape (n_rows, n_responses), ``is_continuous`` says which responses have a
    normal kernel, and ``y_weights`` holds their weights M(y). The rule's weights are
    the integrals of M over the cells that the midpoints represent.
    """
    is_single = y.shape[1] == 1
    rules = []
    for column, continuous, weight in zip(y.T, is_continuous, y_weights, strict=True):
        add_tails = continuous and is_single
        edges = _cell_edges(column, continuous, weight, add_tails)
        rules.append(_midpoint_rule(edges, weight))
    sizes = [len(rule.values) for rule in rules]
    n_cells = float(np.prod(sizes, dtype=float))
    max_cells = 2 * _MAX_EXACT_THRESHOLDS
    if is_single or n_cells <= max_cells:
        cells = np.indices(sizes).reshape(len(sizes), -1)
        cells_per_threshold = 1.0
    else:
        # The product grid is too large, so take a Latin hypercube sample of its cells.
        rng = np.random.default_rng(0)
        cells = np.array(
            [rng.permutation(max_cells) * size // max_cells for size in sizes]
        )
        cells_per_threshold = n_cells / max_cells
    pairs = list(zip(rules, cells, strict=True))
    midpoints = np.column_stack([rule.values[i] for rule, i in pairs])
    volumes = np.column_stack([rule.weights[i] for rule, i in pairs]).prod(axis=1)
    return Thresholds(midpoints, volumes * cells_per_threshold)


def _midpoint_rule(edges: Floats, weight: ThresholdWeight | None) -> Thresholds:
    """Return the centroids and the integrals of one response's cells with weight."""
    if weight is None:
        return Thresholds(((edges[:-1] + edges[1:]) / 2)[:, None], np.diff(edges))
    integrals, centroids = weight.integrate(edges)
    has_weight = integrals > 0
    return Thresholds(centroids[has_weight, None], integrals[has_weight])


def _cell_edges(
    y: Floats, is_continuous: bool, weight: ThresholdWeight | None, add_tails: bool
) -> Floats:
    """Return the edges of cells that are narrow where y is dense, and never very wide.

    Both density and width count in proportion to any ``weight``. With ``add_tails``,
    ever wider cells extend by y's range beyond either end.
    """
    values = np.unique(y)
    if len(values) == 1:
        return values + np.array([0.0, 1.0])
    if not is_continuous and len(values) <= _MAX_EXACT_THRESHOLDS:
        return values
    levels = np.linspace(0, 1, 33)[1:-1].tolist()
    n_even_edges = 20
    if weight is None:
        equal_width = np.linspace(values[0], values[-1], n_even_edges)
        edges = [weighted_quantiles(y, None, levels), equal_width]
    else:
        edges = [weight.divide_evenly(values[0], values[-1], n_even_edges)]
        factors = weight(y)
        has_weight = factors > 0
        if has_weight.any():
            edges.append(weighted_quantiles(y[has_weight], factors[has_weight], levels))
    if add_tails:
        offsets = (values[-1] - values[0]) * np.array([0.02, 0.06, 0.15, 0.4, 1.0])
        edges += [values[0] - offsets, values[-1] + offsets]
    return np.unique(np.concatenate(edges))
