"""The base class of every estimator in the package."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, ClassVar, Literal, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._rows.kinds import Kinds
from .._selection.specification import BandwidthRequest, Specification
from .._selection.strategy import BandwidthStrategy
from .._support import parameters as check
from .._support import storage
from .._support.threads import serial_blas
from .._support.types import Floats
from .._table.description import Column, kinds_of
from .._table.reading import encode_table, split_columns

Features = Literal["from_dtype"] | Sequence[Any] | np.ndarray | None
Periods = Mapping[Any, float | timedelta | np.timedelta64] | None
AutoOrFlag = bool | Literal["auto"]
Algorithm = Literal["auto", "exact", "binned"]
Built = TypeVar("Built")


class KernelEstimator(BaseEstimator):
    """Base class with the shared parameters, the columns of X, a cache and pickling.

    It assumes nothing about y. A subclass's ``fit`` runs inside `_fitting`, reads its
    table with a `TableReader`, and sets ``_columns``, ``bandwidth_`` and ``selector_``.
    """

    bandwidth: Specification
    n_jobs: int | None
    verbose: int
    # These defaults serve a subclass that is older than the parameters.
    frequency_weights: bool = False
    merge_copies: AutoOrFlag = "auto"
    periodic_features: Periods = None

    bandwidth_: Floats
    selector_: BandwidthStrategy | None
    _columns: list[Column]
    # Whether X may have missing values.
    _allow_nan: ClassVar[bool] = False
    # Set only by `revising_bandwidth`.
    _revise_bandwidth: Callable[[BandwidthRequest, bool], BandwidthRequest] | None = (
        None
    )

    __reduce_ex__ = storage.reduce_by_public_name

    def __getstate__(self) -> dict[str, Any]:
        state = storage.get_estimator_state(self)
        state.pop("_cache", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        storage.set_estimator_state(self, state)
        if "bandwidth_" in state:
            self._cache: dict[Any, Any] = {}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._allow_nan
        return tags

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Check the parameters, and restore the earlier fit if this one fails."""
        self._check_parameters()
        with storage.fresh_fit(self):
            self._cache = {}
            yield

    def _check_parameters(self) -> None:
        """Raise ValueError for a parameter that is bad whatever the data."""
        check.check_n_jobs(self.n_jobs)
        check.check_verbose(self.verbose)
        check.check_flag("frequency_weights", self.frequency_weights)
        check.check_flag_or_auto("merge_copies", self.merge_copies)
        if self.frequency_weights and self.merge_copies not in ("auto", False):
            raise ValueError(
                "frequency_weights=True says that identical rows are independent, and "
                "merge_copies=True that they are not. Set only one of them."
            )

    def _chosen_parameters(self) -> dict[str, Any]:
        """Return the parameters that reproduce this fit without a search."""
        return {"bandwidth": self.bandwidth_.copy()}

    def _cached(self, build: Callable[..., Built], *arguments: Any) -> Built:
        """Return ``build(*arguments)``, computed once for each fit.

        The cache is never pickled, so stored models do not depend on how the kernel
        sums work. Threads that race here only build equal objects twice.
        """
        key = (build.__name__, *arguments)
        if key not in self._cache:
            with serial_blas():
                self._cache[key] = build(*arguments)
        return cast(Built, self._cache[key])

    def _encode(self, X: Any) -> Floats:
        """Return the queries as numbers, of shape (n_queries, n_features)."""
        check_is_fitted(self)
        series = split_columns(self, X, reset=False)
        return encode_table(series, self._columns, self._allow_nan)

    @property
    def _names(self) -> list[Any]:
        return [column["name"] for column in self._columns]

    @property
    def _kinds(self) -> Kinds:
        return kinds_of(self._columns)
