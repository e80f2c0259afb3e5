"""A local fit as a weighted sum of the responses, ``sum_j L_j(x) y_j``.

Error bands need the weights L themselves. They come a tile at a time, from direct
differences, so any degree is accurate.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._rows.sample import Sample
from ..._support.types import Floats, Indices
from ..local_fit import LocalFit, LocalModel, log_row_weight
from .anchored_moments import monomials, unit_range
from .at_queries import KernelTiles, QueryTiles


class ResponseWeights:
    """With ``slope``, L gives the slope in the first continuous column."""

    def __init__(
        self, sample: Sample, bandwidth: Floats, model: LocalModel, slope: bool = False
    ) -> None:
        self._rows = KernelTiles(sample, bandwidth, model.profile)
        self.numeric = numeric = np.flatnonzero(sample.kinds.has_slope)
        self.unit = bandwidth[numeric].clip(*unit_range(sample)[:, numeric])
        self.exponents = model.exponents(len(numeric))
        self.ridge, self.slope = model.ridge, slope
        self.log_row = log_row_weight(sample.weights)

    def map(
        self,
        function: Callable[["WeightTiles", Indices], Floats],
        queries: Floats,
        n_jobs: int | None,
        among: Indices | None = None,
        gap: int | None = None,
        floats_each: int = 1,
    ) -> Iterator[tuple[Indices, Floats]]:
        """As `KernelTiles.map`."""

        def run(tiles: QueryTiles, batch: Indices) -> Floats:
            return function(WeightTiles(self, tiles), batch)

        floats_each = max(floats_each, 256 * len(self.exponents))
        return self._rows.map(run, queries, n_jobs, among, gap, floats_each)


class WeightTiles:
    """Iterating yields ``(which, rows, L)``, with ``rows`` in the table's numbering.

    ``log_rows`` is the log of each window's weight, counted in rows at its centre.
    """

    def __init__(self, fit: ResponseWeights, tiles: QueryTiles) -> None:
        self._fit, self._tiles = fit, tiles
        m, p = len(tiles), len(fit.exponents)
        gram = np.zeros((m, p, p))
        for which, _, tile, terms in self._weighted_tiles():
            if p == 1:
                gram[which, 0, 0] += tile.sum(axis=1)
            else:
                gram[which] += (terms * tile).swapaxes(0, 1) @ terms.transpose(1, 2, 0)
        # The coefficients for a unit right-hand side are a row of the inverse.
        unit = np.zeros((p, 1, m))
        unit[int(fit.slope)] = 1 / fit.unit[0] if fit.slope else 1
        log_scale = tiles.log_factor - fit.log_row
        solved = LocalFit(gram.transpose(1, 2, 0), unit, fit.ridge, log_scale, 1e-20)
        self._row = solved.coefficients[:, 0]
        self.log_rows: Floats = np.log(gram[:, 0, 0]) + log_scale

    def __len__(self) -> int:
        return len(self.log_rows)

    def __iter__(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        for which, rows, tile, terms in self._weighted_tiles():
            row = self._row[:, which]
            tile *= row.T if len(row) == 1 else np.einsum("pi,pij->ij", row, terms)
            yield which, self._tiles.leaves.order[rows], tile

    def _weighted_tiles(self) -> Iterator[tuple[Indices, slice, Floats, Floats]]:
        fit, queries = self._fit, self._tiles.probes.points
        leaves, numeric = self._tiles.leaves, fit.numeric
        kinds = leaves.kernel.kinds
        for which, rows, tile in self._tiles:
            tile *= leaves.weights[rows]
            terms = tile[None]
            if len(fit.exponents) > 1:
                near = leaves.points[rows].T[numeric, None]
                offsets = near - queries[which].T[numeric, :, None]
                for index in np.flatnonzero(kinds.wraps[numeric]):
                    offsets[index] = kinds[numeric[index]].offset(offsets[index])
                offsets /= fit.unit[:, None, None]
                terms = monomials(fit.exponents, offsets.clip(-1e12, 1e12, out=offsets))
            yield which, rows, tile, terms
