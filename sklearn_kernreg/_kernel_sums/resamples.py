"""Weighted means of many resamples, each of which is used only once."""

from itertools import product
from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.sorting import distinct_cells
from .._support.reporting import collect
from .._support.threads import chunks
from .._support.types import Floats
from .algorithm import should_bin, smoother
from .exact.product_kernel import ProductKernel
from .local_fit import LocalModel


class Resamples(NamedTuple):
    """``points`` (r, n, d), with ``y`` and ``weights`` (r, n)."""

    points: Floats
    y: Floats
    weights: Floats

    def means(
        self, source: Sample, bandwidth: Floats, model: LocalModel, queries: Floats
    ) -> Floats:
        """Shape (queries, r). ``source`` holds the rows that they were drawn from."""
        if should_bin("binned", source):
            fits = smoother(
                self._rounded(source, bandwidth[0]), bandwidth, model, False
            )
            sums = collect(fits.means(queries, None), (len(queries), 2 * len(self.y)))
            total, weighted = np.hsplit(sums, 2)
            # A resample with no row near a query gets a mean of zero.
            return weighted / np.maximum(total, 1e-200)
        # Arranging each resample's rows in leaves would more than double the time.
        kernel = ProductKernel(source, bandwidth, model.profile)
        targets = np.stack([self.weights, self.weights * self.y], axis=-1)
        sums = np.zeros((len(queries), len(self.y), 2))
        for part in chunks(len(queries), 128):
            probes = kernel.probe(queries[part])
            for index, rows in product(range(len(self.y)), chunks(len(source), 1024)):
                near = np.asfortranarray(self.points[index, rows])
                tile = kernel.log_tile(probes, near, kernel.basis(near))
                kernel.precision.exponentiate(tile)
                sums[part, index] += tile @ targets[index, rows]
        return sums[:, :, 1] / sums[:, :, 0]

    def _rounded(self, source: Sample, bandwidth: float) -> Sample:
        """Cells a tenth of h wide, with each resample's weight and weighted y."""
        origin = source.points[len(source) // 2, 0]
        width, r = bandwidth / 10, len(self.y)
        cells, which = distinct_cells(np.round((self.points.ravel() - origin) / width))
        slot = (which.reshape(self.y.shape) * r + np.arange(r)[:, None]).ravel()
        binned = [
            np.bincount(slot, values.ravel(), len(cells) * r).reshape(len(cells), r)
            for values in (self.weights, self.weights * self.y)
        ]
        return Sample(source.kinds, origin + width * cells[:, None], np.hstack(binned))
