"""The rows that take part in a fit, and which of the user's rows they are."""

from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._support.types import Indices, Mask


class Given(NamedTuple):
    """``sources`` is None if ``sample`` holds each of the user's ``n_rows`` once."""

    sample: Sample
    sources: Indices | None
    n_rows: int

    @property
    def rows(self) -> Indices:
        """The user's row for each of the sample's."""
        return np.arange(self.n_rows) if self.sources is None else self.sources

    def without(self, dropped: Mask) -> "Given":
        if not dropped.any():
            return self
        kept = np.flatnonzero(~dropped)
        return Given(self.sample.take(kept), self.rows[kept], self.n_rows)
