"""A local fit as a weighted sum of the responses, ``sum_j L_j(x) y_j``.

Error bands need the weights L themselves. They come a tile at a time, from direct
differences, so any degree is accurate.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._support.types import CONTINUOUS, Floats, Indices, Kinds
from ..local_fit import LocalFit, LocalModel, log_row_weight
from .anchored_moments import monomials, natural_units
from .at_queries import QueryTiles, index_rows, map_queries


class LinearSmoother:
    """With ``slope``, L gives the slope in the first continuous column."""

    def __init__(
        self,
        model: LocalModel,
        kinds: Kinds,
        bandwidth: Floats,
        points: Floats,
        weights: Floats,
        slope: bool = False,
    ) -> None:
        self.leaves = index_rows(kinds, bandwidth, points, weights, model.profile)
        self.numeric = np.flatnonzero(kinds == CONTINUOUS)
        self.unit = natural_units(points[:, self.numeric], bandwidth[self.numeric])
        self.exponents = model.exponents(len(self.numeric))
        self.ridge, self.slope, self.log_row = (
            model.ridge,
            slope,
            log_row_weight(weights),
        )

    def map(
        self,
        function: Callable[["EquivalentKernel", Indices], Floats],
        queries: Floats,
        n_jobs: int | None,
        own: Indices | None = None,
        floats_each: int = 1,
    ) -> Iterator[tuple[Indices, Floats]]:
        """As `map_queries`. Queries that are the rows ``own`` leave themselves out."""
        return map_queries(
            lambda tiles, batch: function(EquivalentKernel(self, tiles), batch),
            self.leaves,
            queries,
            n_jobs,
            own,
            floats_each=max(floats_each, 256 * len(self.exponents)),
        )


class EquivalentKernel:
    """Iterating yields ``(which, rows, L)``, with ``rows`` in the table's numbering.

    ``log_rows`` is the log of each window's weight, counted in rows at its centre.
    """

    def __init__(self, smoother: LinearSmoother, tiles: QueryTiles) -> None:
        self._smoother, self._tiles = smoother, tiles
        m, p = len(tiles.probes.points), len(smoother.exponents)
        gram = np.zeros((m, p, p))
        for which, _, tile, terms in self._weighted_tiles():
            if p == 1:
                gram[which, 0, 0] += tile.sum(axis=1)
            else:
                gram[which] += (terms * tile).swapaxes(0, 1) @ terms.transpose(1, 2, 0)
        # The coefficients for a unit right-hand side are a row of the inverse.
        unit = np.zeros((p, 1, m))
        unit[int(smoother.slope)] = 1 / smoother.unit[0] if smoother.slope else 1
        log_scale = tiles.log_factor - smoother.log_row
        fit = LocalFit(gram.transpose(1, 2, 0), unit, smoother.ridge, log_scale, 1e-20)
        self._row = fit.coefficients[:, 0]
        self.log_rows: Floats = np.log(gram[:, 0, 0]) + log_scale

    def __len__(self) -> int:
        return len(self.log_rows)

    def __iter__(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        for which, rows, tile, terms in self._weighted_tiles():
            row = self._row[:, which]
            tile *= row.T if len(row) == 1 else np.einsum("pi,pij->ij", row, terms)
            yield which, self._smoother.leaves.order[rows], tile

    def _weighted_tiles(self) -> Iterator[tuple[Indices, slice, Floats, Floats]]:
        smoother, queries = self._smoother, self._tiles.probes.points
        leaves, numeric = smoother.leaves, smoother.numeric
        for which, rows, tile in self._tiles:
            tile *= leaves.weights[rows]
            terms = tile[None]
            if len(smoother.exponents) > 1:
                offsets = (
                    leaves.points[rows].T[numeric, None]
                    - queries[which].T[numeric, :, None]
                )
                offsets /= smoother.unit[:, None, None]
                terms = monomials(
                    smoother.exponents, offsets.clip(-1e12, 1e12, out=offsets)
                )
            yield which, rows, tile, terms
