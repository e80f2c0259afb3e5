"""What a conditional distribution learns of its responses, and how it smooths them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._estimator.training_data import TrainingData
from .._rows.ties import Ties
from .._support.records import Record
from .._support.types import Floats, Indices
from .._table.responses import encode_response
from .parameters import read_smoothing, resolve_smoothing
from .response_kernels import Response, ResponseKernel

Smoothing = Literal["auto", "continuous", "mixed", "ordered", "unordered"] | None


@dataclass(frozen=True, eq=False)
class ResponseSmoothing(Record):
    """How each response is smoothed. Every list has one entry for each response.

    Attributes
    ----------
    is_vector : bool
        Whether y was given with one dimension.
    has_location : bool
        Whether the distribution is that of the residuals from a ``location``.
    levels : list of list
        The labels in order, or an empty list for numbers.
    kernel_names : list of str or None
        The kernel, which for a mixed response is ``"continuous"``. None is no kernel.
    packed_ties : list of dict or None
        The fields of the `Ties` of a mixed response.
    """

    is_vector: bool
    has_location: bool
    levels: list[list[Any]]
    kernel_names: list[str | None]
    packed_ties: list[dict[str, Any] | None]

    @classmethod
    def read(
        cls,
        series: list[pd.Series],
        kept: Indices | slice,
        y_smoothing: Any,
        is_vector: bool,
        has_location: bool,
    ) -> tuple[ResponseSmoothing, Floats]:
        """Return the smoothing that is asked for, and the kept responses as numbers.

        The result may still name ``"auto"`` or ``"mixed"``, until `with_ties`.
        """
        names = read_smoothing(y_smoothing, series)
        numbers = []
        levels = []
        for values, name in zip(series, names, strict=True):
            encoded, labels = encode_response(values.iloc[kept], name)
            numbers.append(encoded)
            levels.append(labels)
        smoothing = cls(is_vector, has_location, levels, names, [None] * len(names))
        return smoothing, np.column_stack(numbers)

    def with_ties(self, y_bandwidth: Any, data: TrainingData) -> ResponseSmoothing:
        """Return the smoothing once each response's atoms and rounding are known."""
        names, ties = resolve_smoothing(
            self.kernel_names,
            y_bandwidth,
            data.sample,
            self.has_location,
            data.merge_copies,
        )
        return replace(
            self,
            kernel_names=["continuous" if name == "mixed" else name for name in names],
            packed_ties=[None if each is None else each._asdict() for each in ties],
        )

    @property
    def ties(self) -> list[Ties | None]:
        """The ties of each mixed response, and None for the others."""
        return [Ties(**each) if each else None for each in self.packed_ties]

    @property
    def public_names(self) -> list[str | None]:
        """The smoothing of each response, as ``y_smoothing`` takes it."""
        pairs = zip(self.kernel_names, self.packed_ties, strict=True)
        return ["mixed" if ties else name for name, ties in pairs]

    @property
    def responses(self) -> list[Response]:
        """The responses that are smoothed, which around a location are residuals."""
        # Residuals have none of y's ties, which apply to their sum with the location.
        ties = [None] * len(self.levels) if self.has_location else self.ties
        return list(map(Response, self.kernel_names, map(len, self.levels), ties))

    def kernels(self, y_bandwidth: float | Floats) -> list[ResponseKernel]:
        """Return the kernel of each response at these bandwidths."""
        return list(map(Response.kernel, self.responses, np.ravel(y_bandwidth)))

    def shaped_like_y(self, entries: list[Any]) -> Any:
        """Return one entry for each response, or the entry alone if y is a vector."""
        return entries[0] if self.is_vector else entries
