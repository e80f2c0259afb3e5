"""The training rows and bandwidths that a fitted kernel smoother keeps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import pandas as pd

from .._rows.groups import consecutive_groups
from .._rows.sample import Sample
from .._selection.strategy import BandwidthStrategy
from .._series.series import is_monotonic_column
from .._support.records import Record
from .._support.types import Floats, Indices, Mask
from .._table.description import Column, kinds_of


@dataclass(frozen=True, eq=False)
class FittedRows(Record):
    """The training rows, in the columns that have any effect on predictions.

    Attributes
    ----------
    active : ndarray of bool, shape (n_features,)
        Which columns of X those are.
    columns : list of Column, of length n_active
        Their descriptions.
    bandwidth : ndarray of shape (n_active,)
        Their bandwidths.
    points, y, weights, groups
        As in `Sample`.
    """

    active: Mask
    columns: list[Column]
    bandwidth: Floats
    points: Floats
    y: Floats
    weights: Floats | None
    groups: Indices | None

    @classmethod
    def of(
        cls, sample: Sample, columns: list[Column], bandwidth: Floats, active: Mask
    ) -> FittedRows:
        """Keep the active part of a sample that has all the columns of X."""
        return cls(
            active=active,
            columns=list(compress(columns, active)),
            bandwidth=bandwidth[active],
            points=sample.select_columns(active).points,
            y=sample.y,
            weights=sample.row_weights,
            groups=sample.groups,
        )

    @property
    def sample(self) -> Sample:
        """The rows, as the kernel sums take them."""
        kinds = kinds_of(self.columns)
        return Sample(kinds, self.points, self.y, self.weights, self.groups)

    def active_part(self, queries: Floats) -> Floats:
        """Return the active columns of encoded queries."""
        return queries if self.active.all() else queries[:, self.active]

    def sample_for_band(
        self, selector: BandwidthStrategy | None, along_column: bool = False
    ) -> Sample:
        """Return the rows, with runs as groups if the strategy left out a gap.

        A band that estimates the correlation ``along_column`` needs no such groups
        when the rows are in the order of their only column.
        """
        sample = self.sample
        gap = getattr(selector, "gap_", 0)
        if not gap or (along_column and is_monotonic_column(sample)):
            return sample
        return replace(sample, groups=consecutive_groups(len(sample), gap))

    def summary(self, columns: list[Column], bandwidth: Floats) -> pd.DataFrame:
        """Return the table of ``summary()``, given all the columns and bandwidths."""
        return pd.DataFrame(
            {
                "column": [column["name"] for column in columns],
                "kind": kinds_of(columns).names,
                "bandwidth": bandwidth,
                "smoothed_out": ~self.active,
            }
        )
