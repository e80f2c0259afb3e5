"""Variances summed by group, for rows that share their errors."""

import numpy as np
from scipy import sparse

from .._support.types import Floats, Indices

# More groups than this are joined. A sum of independent groups is still one, and this
# many know their variance well enough.
_MOST_CLUSTERS = 2048


class Clusters:
    def __init__(self, groups: Indices) -> None:
        self.of_row = np.unique(groups, return_inverse=True)[1] % _MOST_CLUSTERS
        self.count = int(self.of_row.max()) + 1

    def add(
        self, sums: Floats, which: Indices, rows: Indices, tile: Floats, targets: Floats
    ) -> None:
        """Add a tile times ``targets`` (n, k) to ``sums`` (k, m, clusters)."""
        present, local = np.unique(self.of_row[rows], return_inverse=True)
        for out, target in zip(sums, targets[rows].T, strict=True):
            members = sparse.csc_array((target, local, np.arange(len(rows) + 1)))
            out[which[:, None], present] += (members @ tile.T).T


def freedom_of(sizes: Floats) -> Floats:
    """The degrees of freedom of a variance from clusters of these ``sizes`` (m, g)."""
    shares = sizes / sizes.sum(axis=1, keepdims=True).clip(min=1e-300)
    return np.maximum(1 / (shares**2).sum(axis=1).clip(min=1e-12) - 1, 1.0)
