"""The thresholds at which a distribution function is scored, and their weights."""

from dataclasses import dataclass

import numpy as np

from .._rows.sorting import group_rows, lexical_order, run_starts
from .._rows.statistics import quantiles
from .._support.types import Floats, Indices

# Up to this many distinct responses, each is a threshold and nothing is approximated.
_MOST_EXACT = 64
_N_THRESHOLDS = 32


@dataclass
class Thresholds:
    """``values`` (m, responses). ``own`` is each row's threshold, if it has one."""

    values: Floats
    weights: Floats
    own: Indices | None = None


def sum_thresholds(y: Floats, weights: Floats, atoms: Floats) -> Thresholds:
    """Observed responses that stand for all of them, with weights adding up to 1.

    Each of the ``atoms`` of a single response is a threshold, of no more than ordinary
    weight. At its full share it would choose the bandwidths almost alone.
    """
    order = lexical_order(list(y.T))
    starts = run_starts(y[order])
    values = y[order[starts]]
    shares = np.add.reduceat(weights[order], starts) / weights.sum()
    is_atom = np.isin(values[:, 0], atoms) & (y.shape[1] == 1)
    if len(starts) <= _MOST_EXACT and not is_atom.any():
        return Thresholds(values, shares, group_rows(y))
    rest = np.where(is_atom, 0.0, shares)
    if len(starts) > _MOST_EXACT:
        count = _N_THRESHOLDS if y.shape[1] == 1 and len(y) > 300 else _MOST_EXACT
        # The shift keeps a level off the edge between two rows, where rounding decides.
        levels = (np.arange(count) + 0.5 + 1e-6) / count * rest.sum()
        times = np.bincount(rest.cumsum().searchsorted(levels), minlength=len(rest))
        rest = times / count * rest.sum()
    shares = np.where(is_atom, np.minimum(shares, 1 / _N_THRESHOLDS), rest)
    return Thresholds(values[shares > 0], shares[shares > 0] / shares.sum())


def integral_thresholds(y: Floats, smooth: list[bool]) -> Thresholds:
    """A midpoint rule over the responses' range; ``smooth`` marks normal kernels."""
    alone = y.shape[1] == 1
    edges = [
        _edges(column, s, s and alone) for column, s in zip(y.T, smooth, strict=True)
    ]
    sizes = [len(edge) - 1 for edge in edges]
    if alone or np.prod(sizes, dtype=float) <= 2 * _MOST_EXACT:
        cells, stands_for = np.indices(sizes).reshape(len(sizes), -1), 1.0
    else:
        # A Latin hypercube of the product grid's cells.
        rng, count = np.random.default_rng(0), 2 * _MOST_EXACT
        cells = np.array([rng.permutation(count) * size // count for size in sizes])
        stands_for = float(np.prod(sizes, dtype=float)) / count
    low = np.column_stack([edge[i] for edge, i in zip(edges, cells, strict=True)])
    high = np.column_stack([edge[i + 1] for edge, i in zip(edges, cells, strict=True)])
    return Thresholds((low + high) / 2, (high - low).prod(axis=1) * stands_for)


def _edges(y: Floats, smooth: bool, tails: bool) -> Floats:
    """Cells that are narrow where rows are dense, and nowhere very wide."""
    values = np.unique(y)
    if len(values) == 1:
        return values + np.array([0.0, 1.0])
    if not smooth and len(values) <= _MOST_EXACT:
        return values
    inner = quantiles(y, None, np.linspace(0, 1, 33)[1:-1].tolist())
    edges = [inner, np.linspace(values[0], values[-1], 20)]
    if tails:
        beyond = (values[-1] - values[0]) * np.array([0.02, 0.06, 0.15, 0.4, 1.0])
        edges += [values[0] - beyond, values[-1] + beyond]
    return np.unique(np.concatenate(edges))
