"""What a conditional distribution learns of its responses, and how it smooths them."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._estimator.row_weights import RowWeightingEstimator
from .._kernel_sums import Purpose
from .._rows.sample import Sample
from .._rows.ties import NO_TIES, Ties
from .._support.types import Floats, Indices
from .._table import responses
from . import parameters as spec
from .response_kernels import Response, ResponseKernel

Smoothing = Literal["auto", "continuous", "mixed", "ordered", "unordered"] | None


class ResponseSmoothing(RowWeightingEstimator):
    """The part of `KernelCDFRegressor` that concerns y alone: levels, ties, kernels."""

    y_smoothing: Smoothing | Sequence[Smoothing]
    y_bandwidth: float | Sequence[float | None] | np.ndarray | None
    criterion: Literal["sum", "integral", "density"]
    location: Any
    location_: Any
    y_bandwidth_: float | Floats

    def _learn_response(self, y: Any, n_rows: int, kept: Indices | slice) -> Floats:
        series, self._y_is_vector = responses.split_responses(self, y, n_rows)
        self._smoothing = spec.read_smoothing(self.y_smoothing, series)
        series = [values.iloc[kept] for values in series]
        learnt = map(responses.learn_response, series, self._smoothing)
        numbers, levels = zip(*learnt, strict=True)
        self._levels = list(levels)
        return np.column_stack(numbers)

    def _check_responses(self) -> None:
        if self.location is not None and any(self._levels):
            raise ValueError(
                "location needs a numeric y, which is not smoothed as labels."
            )
        if self.algorithm == "binned" and len(self._levels) > 1:
            raise ValueError(
                "algorithm='binned' takes one response. Use algorithm='auto'."
            )

    def _settle_ties(self, sample: Sample) -> None:
        given, located = self.y_bandwidth, self.location is not None
        names, ties = spec.settle_ties(
            self._smoothing, given, sample, located, self._merge
        )
        self._ties = [None if each is None else each._asdict() for each in ties]
        # A mixed response has the kind of bandwidth that a continuous one has.
        self._smoothing = ["continuous" if name == "mixed" else name for name in names]
        self.y_smoothing_ = self._by_response(names)
        self.y_atoms_ = self._by_response([(t or NO_TIES).atoms.copy() for t in ties])

    def _by_response(self, entries: list[Any]) -> Any:
        return entries[0] if self._y_is_vector else entries

    def _read_y_bandwidth(self, y: Floats) -> tuple[Floats, list[bool]]:
        """y's bandwidths, NaN where they are open, and which responses are smoothed."""
        fixed = spec.read_y_bandwidth(self.y_bandwidth, self._responses, y)
        if self.criterion == "density":
            spec.check_density_criterion(self._responses)
        self._smoothing = spec.without_idle_kernels(self._responses, fixed)
        return fixed, [smoothing is not None for smoothing in self._smoothing]

    @property
    def _purpose(self) -> Purpose:
        return "steps" if self._smoothing[0] is None else "mixtures"

    def _chosen_parameters(self) -> dict[str, Any]:
        chosen = {**super()._chosen_parameters(), "y_bandwidth": self.y_bandwidth_}
        return chosen | ({"y_smoothing": self.y_smoothing_} if any(self._ties) else {})

    @property
    def _y_ties(self) -> list[Ties | None]:
        return [Ties(**each) if each else None for each in self._ties]

    @property
    def _responses(self) -> list[Response]:
        # Residuals have none of y's ties, which are applied to their sum with location.
        ties = self._y_ties if self.location_ is None else [None] * len(self._ties)
        return list(map(Response, self._smoothing, map(len, self._levels), ties))

    @property
    def _kernels(self) -> list[ResponseKernel]:
        return list(map(Response.kernel, self._responses, np.ravel(self.y_bandwidth_)))
