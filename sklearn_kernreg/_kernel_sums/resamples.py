"""Nadaraya-Watson estimates from many bootstrap resamples, each used only once."""

from itertools import product
from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.sorting import unique_integers
from .._support.reporting import collect_batches
from .._support.threads import chunk_slices
from .._support.types import Floats
from .algorithm import make_smoother, should_bin
from .exact.product_kernel import ProductKernel
from .local_fit import LocalModel


class Resamples(NamedTuple):
    """A stack of bootstrap resamples of one sample.

    Attributes
    ----------
    points : ndarray of shape (n_resamples, n_rows, n_features)
        The rows of each resample.
    y : ndarray of shape (n_resamples, n_rows)
        Their responses.
    weights : ndarray of shape (n_resamples, n_rows)
        Their weights.
    """

    points: Floats
    y: Floats
    weights: Floats

    def means(
        self, source: Sample, bandwidth: Floats, model: LocalModel, queries: Floats
    ) -> Floats:
        """Return each resample's fitted values, of shape (n_queries, n_resamples).

        ``source`` is the sample from which the resamples were drawn.
        """
        n_resamples = len(self.y)
        if should_bin("binned", source):
            # The rows are already rounded to cells, so their exact sums are cheap.
            cell_smoother = make_smoother(
                self._round_to_cells(source, bandwidth[0]), bandwidth, model, False
            )
            shape = (len(queries), 2 * n_resamples)
            sums = collect_batches(cell_smoother.means(queries, None), shape)
            kernel_mass, weighted_y = np.hsplit(sums, 2)
            # A resample with no row near a query gets a mean of zero.
            return weighted_y / np.maximum(kernel_mass, 1e-200)

        # Arranging each resample's rows in leaves would more than double the time.
        queries_per_tile = 128
        rows_per_tile = 1024
        kernel = ProductKernel(source, bandwidth, model.profile)
        targets = np.stack([self.weights, self.weights * self.y], axis=-1)
        sums = np.zeros((len(queries), n_resamples, 2))
        row_chunks = chunk_slices(len(source), rows_per_tile)
        for batch in chunk_slices(len(queries), queries_per_tile):
            prepared_queries = kernel.prepare_queries(queries[batch])
            for resample, rows in product(range(n_resamples), row_chunks):
                points = np.asfortranarray(self.points[resample, rows])
                tile = kernel.log_tile(prepared_queries, points, kernel.basis(points))
                kernel.precision.exponentiate(tile)
                sums[batch, resample] += tile @ targets[resample, rows]
        return sums[:, :, 1] / sums[:, :, 0]

    def _round_to_cells(
        self, source: Sample, bandwidth: float, *, cells_per_bandwidth: int = 10
    ) -> Sample:
        """Return a sample with a row for each occupied cell of the one column.

        Its responses are each resample's total weight in the cell, followed by each
        resample's total of weighted y.
        """
        n_resamples = len(self.y)
        origin = source.points[len(source) // 2, 0]
        width = bandwidth / cells_per_bandwidth
        cells, cell_index = unique_integers(
            np.round((self.points.ravel() - origin) / width)
        )
        resample = np.arange(n_resamples)[:, None]
        flat_index = (cell_index.reshape(self.y.shape) * n_resamples + resample).ravel()
        shape = (len(cells), n_resamples)
        totals = [
            np.bincount(flat_index, target.ravel(), shape[0] * shape[1]).reshape(shape)
            for target in (self.weights, self.weights * self.y)
        ]
        return Sample(source.kinds, origin + width * cells[:, None], np.hstack(totals))
