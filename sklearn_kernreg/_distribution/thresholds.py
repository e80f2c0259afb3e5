"""The thresholds at which a distribution function is scored, and their weights."""

from dataclasses import dataclass

import numpy as np

from .._rows.sorting import label_distinct_rows, lexical_order, run_starts
from .._rows.statistics import weighted_quantiles
from .._support.types import Floats, Indices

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
        The threshold that equals each row's response, if every row has one.
    """

    values: Floats
    weights: Floats
    index_of_row: Indices | None = None


def sum_thresholds(
    y: Floats, weights: Floats, atoms: Floats, *, n_quantiles: int = 32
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
    n_quantiles : int, default=32
        How many quantiles represent a single response with many distinct values in
        more than 300 rows. Other data get `_MAX_EXACT_THRESHOLDS` of them.

    Returns
    -------
    Thresholds
        The weights add up to 1.
    """
    is_single = y.shape[1] == 1
    order = lexical_order(list(y.T))
    starts = run_starts(y[order])
    values = y[order[starts]]
    shares = np.add.reduceat(weights[order], starts) / weights.sum()
    is_atom = np.isin(values[:, 0], atoms) & is_single
    if len(values) <= _MAX_EXACT_THRESHOLDS and not is_atom.any():
        return Thresholds(values, shares, label_distinct_rows(y))

    other_shares = np.where(is_atom, 0.0, shares)
    if len(values) > _MAX_EXACT_THRESHOLDS:
        count = n_quantiles if is_single and len(y) > 300 else _MAX_EXACT_THRESHOLDS
        total = other_shares.sum()
        # The shift keeps a level off the edge between two rows, where rounding decides.
        levels = (np.arange(count) + 0.5 + 1e-6) / count * total
        chosen = other_shares.cumsum().searchsorted(levels)
        other_shares = np.bincount(chosen, minlength=len(values)) / count * total
    shares = np.where(is_atom, np.minimum(shares, 1 / n_quantiles), other_shares)
    is_used = shares > 0
    return Thresholds(values[is_used], shares[is_used] / shares.sum())


def integral_thresholds(y: Floats, is_continuous: list[bool]) -> Thresholds:
    """Return a midpoint rule over the responses' range, for the "integral" criterion.

    ``y`` has shape (n_rows, n_responses), and ``is_continuous`` says which responses
    have a normal kernel. The weights are the volumes that the midpoints represent.
    """
    is_single = y.shape[1] == 1
    edges = [
        _cell_edges(column, continuous, add_tails=continuous and is_single)
        for column, continuous in zip(y.T, is_continuous, strict=True)
    ]
    sizes = [len(edge) - 1 for edge in edges]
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
    low = np.column_stack([edge[i] for edge, i in zip(edges, cells, strict=True)])
    high = np.column_stack([edge[i + 1] for edge, i in zip(edges, cells, strict=True)])
    volumes = (high - low).prod(axis=1)
    return Thresholds((low + high) / 2, volumes * cells_per_threshold)


def _cell_edges(y: Floats, is_continuous: bool, add_tails: bool) -> Floats:
    """Return the edges of cells that are narrow where y is dense, and never very wide.

    With ``add_tails``, ever wider cells extend by y's range beyond either end.
    """
    values = np.unique(y)
    if len(values) == 1:
        return values + np.array([0.0, 1.0])
    if not is_continuous and len(values) <= _MAX_EXACT_THRESHOLDS:
        return values
    equal_mass = weighted_quantiles(y, None, np.linspace(0, 1, 33)[1:-1].tolist())
    equal_width = np.linspace(values[0], values[-1], 20)
    edges = [equal_mass, equal_width]
    if add_tails:
        offsets = (values[-1] - values[0]) * np.array([0.02, 0.06, 0.15, 0.4, 1.0])
        edges += [values[0] - offsets, values[-1] + offsets]
    return np.unique(np.concatenate(edges))
