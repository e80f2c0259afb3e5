"""Cluster-robust variances, for groups of rows that share their errors."""

import numpy as np
from scipy import sparse

from .._support.types import Floats, Indices


class Clusters:
    """The groups of a sample, numbered from 0 and limited in number.

    Groups beyond ``max_clusters`` are joined. A union of independent groups is still
    independent of the rest, and so many clusters estimate a variance well enough.

    Attributes
    ----------
    of_row : ndarray of int, shape (n_rows,)
        The cluster of each row.
    count : int
        The number of clusters.
    """

    def __init__(self, groups: Indices, max_clusters: int = 2048) -> None:
        self.of_row = np.unique(groups, return_inverse=True)[1] % max_clusters
        self.count = int(self.of_row.max()) + 1

    def add(
        self,
        sums: Floats,
        queries: Indices,
        rows: Indices,
        tile: Floats,
        targets: Floats,
    ) -> None:
        """Add one tile's weighted targets to the sums of each cluster, in place.

        Parameters
        ----------
        sums : ndarray of shape (n_targets, n_queries, n_clusters)
            The running sums.
        queries, rows : ndarray of int
            The queries and the rows that the tile covers.
        tile : ndarray of shape (len(queries), len(rows))
            The rows' weights at those queries.
        targets : ndarray of shape (n_rows, n_targets)
            The values to be summed.
        """
        present, local = np.unique(self.of_row[rows], return_inverse=True)
        for total, target in zip(sums, targets[rows].T, strict=True):
            membership = sparse.csc_array((target, local, np.arange(len(rows) + 1)))
            total[queries[:, None], present] += (membership @ tile.T).T


def cluster_degrees_of_freedom(sizes: Floats) -> Floats:
    """Return the degrees of freedom of a cluster-robust variance at each query.

    It is Kish's effective number of clusters, less 1. ``sizes`` is the weight of each
    cluster, of shape (n_queries, n_clusters).
    """
    shares = sizes / sizes.sum(axis=1, keepdims=True).clip(min=1e-300)
    effective_clusters = 1 / (shares**2).sum(axis=1).clip(min=1e-12)
    return np.maximum(effective_clusters - 1, 1.0)
