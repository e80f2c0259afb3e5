"""Bagged cross-validation."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from sklearn.utils import check_random_state

from .._rows.groups import count_represented_rows
from .._support import parameters as check
from .._support.reporting import warn
from .._support.types import Floats
from .aggregation import aggregate, amse_size, resolve_rule
from .cost import MIN_SUBSAMPLE_ROWS, subsample_sizes
from .cross_validation import CrossValidation, default_cross_validation
from .problem import BandwidthProblem
from .refinement import refine, refining_seconds
from .strategy import BandwidthStrategy, register_short_name
from .subsamples import (
    SubsampleResult,
    search_subsamples,
    warn_of_failures,
    warn_of_missing_levels,
)

SubsampleSize = int | float | Literal["auto", "amse"]
Aggregate = Literal["auto", "mean", "median"]


@register_short_name("bagged_cv")
class BaggedCV(BandwidthStrategy):
    """Bandwidths chosen on many subsamples, aggregated, and rescaled to all the rows.

    The result is steadier than one cross-validation, and its cost hardly grows with
    the table. From subsamples of ``r`` out of ``n`` rows, drawn without replacement,
    a continuous bandwidth is multiplied by ``(r/n)^(1/(4+q))`` and a lambda by
    ``(r/n)^(2/(4+q))``, where ``q`` continuous columns matter. A column that most
    subsamples smooth out stays out. With ``groups``, a subsample is made of whole
    groups. The short name is ``"bagged_cv"``.

    Parameters
    ----------
    selector : BandwidthStrategy, default=None
        What to run on each subsample; None for `CrossValidation` (for difference
        quotients, `BimodalRSS`). It must not depend on the order of the rows.
    n_subsamples : int, default=25
        How many subsamples to draw.
    subsample_size : int, float, "auto" or "amse", default="auto"
        A number of rows, or a fraction of them. ``"auto"`` is ``n ** 0.8``, but at
        most about 2,000 where the search is quadratic in the rows. ``"amse"``
        minimises the bandwidth's estimated mean squared error, at the cost of two
        more rounds of pilot subsamples.
    aggregate : {"auto", "mean", "median"}, default="auto"
        ``"auto"`` takes the mean of a single bandwidth with no outliers, and
        otherwise the median, which one huge bandwidth cannot spoil.
    n_jobs : int, default=None
        The number of joblib workers; None for the estimator's ``n_jobs``.
    random_state : int, RandomState or None, default=None
        Seeds the subsamples. The result is the same for any ``n_jobs`` or backend.
    refine : bool or int, default=False
        Whether to improve the bagged bandwidths by a short search against all the
        rows, which finds weak columns and fine detail that subsamples miss. It scores
        4,000 rows, or this many, each predicted from all the others. Beyond about
        50,000 rows, a subsample of that size stands for all. Not for densities.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_chosen,)
        The chosen bandwidths.
    columns_ : list of str or int
        The columns that they belong to.
    bandwidth_se_ : ndarray of shape (n_chosen,)
        Their standard errors, without bias; NaN for a column that was smoothed out.
        Refining keeps them at the same share of the bandwidth.
    subsample_size_ : int
        The rows in each subsample.
    aggregate_ : {"mean", "median"}
        The rule that was used.
    cv_results_ : dict of ndarray
        One entry per subsample, ready for ``pandas.DataFrame``: ``bandwidth_<column>``
        before rescaling, the selector's ``loss``, ``fit_time`` in seconds, and any
        ``error``.

    References
    ----------
    Barreiro-Ures, Cao and Francisco-Fernández (2021), "Bagging cross-validated
    bandwidth selection in nonparametric regression estimation with applications to
    large-sized samples". They treat one column, and estimate the constants of
    ``"amse"`` from fitted curves rather than from pilot bandwidths.

    Examples
    --------
    >>> from sklearn_kernreg import NadarayaWatsonRegressor
    >>> from sklearn_kernreg.bandwidth import BaggedCV
    >>> from sklearn_kernreg.datasets import make_curve
    >>> X, y = make_curve("sine", 500, random_state=0)
    >>> model = NadarayaWatsonRegressor(BaggedCV(random_state=0)).fit(X, y)
    >>> model.selector_.subsample_size_
    144
    """

    # The default for a subclass whose __init__ does not set the parameter.
    refine: bool | int = False

    def __init__(
        self,
        selector: BandwidthStrategy | None = None,
        n_subsamples: int = 25,
        subsample_size: SubsampleSize = "auto",
        aggregate: Aggregate = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        refine: bool | int = False,
    ) -> None:
        self.selector = selector
        self.n_subsamples = n_subsamples
        self.subsample_size = subsample_size
        self.aggregate = aggregate
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.refine = refine

    def select(self, problem: BandwidthProblem) -> Floats:
        """Return the subsamples' bandwidths, aggregated, rescaled and maybe refined."""
        rng = check_random_state(self.random_state)
        size = self._choose_size(problem, rng)
        n_subsamples = self.n_subsamples
        if size == problem.n_samples:
            warn(
                f"Each subsample would hold all {size} rows, so the search runs once, "
                "without bagging."
            )
            n_subsamples = 1
        results = self._search_subsamples(problem, size, n_subsamples, rng)
        warn_of_failures(results)
        if not self.refine:
            warn_of_missing_levels(results, problem)
        self._store_results(problem, results, size)
        bandwidths = np.array([result.bandwidth for result in results])
        self.aggregate_ = resolve_rule(bandwidths, self.aggregate)
        n_represented = count_represented_rows(problem.n_samples, problem.groups, size)
        bagged, self.bandwidth_se_ = aggregate(
            problem, bandwidths, n_represented, self.aggregate_
        )
        if not self.refine:
            return bagged
        seed = rng.randint(np.iinfo(np.int32).max)
        trimmed = problem.leaving_out(0, getattr(self.selector, "trim", 0.0))
        refined = refine(trimmed, bagged, self._n_scored, np.random.default_rng(seed))
        # The standard errors keep their share of the bandwidths.
        self.bandwidth_se_ /= np.where(bagged > 0, bagged, np.nan)
        self.bandwidth_se_ *= np.where(refined < problem.smoothed_out, refined, np.nan)
        return refined

    def _check_task(self, problem: BandwidthProblem) -> None:
        self._selector_for(problem)._check_task(problem)
        if self.refine and not problem._properties.scores_rows:
            raise ValueError(
                f"refine={self.refine} scores rows by leaving each out, which suits "
                "neither a density nor difference quotients. Use refine=False."
            )

    def _check_size(self, problem: BandwidthProblem, n_rows: int) -> None:
        # The columns are judged here, and a subsample's rows by its own search.
        self._selector_for(problem)._check_size(problem, 0)

    def _estimate_seconds(self, problem: BandwidthProblem, n_rows: int) -> float:
        size = self._requested_size(problem)
        n_searches = self.n_subsamples
        if size is None:
            automatic_size, max_size = subsample_sizes(problem)
            if self.subsample_size == "auto":
                size = automatic_size
            else:
                # The pilots of "amse" count as one more round of subsamples.
                size = max_size
                n_searches = 2 * self.n_subsamples
        if size == n_rows:
            n_searches = 1
        selector = self._selector_for(problem)
        seconds = selector._estimate_seconds(problem, size) * n_searches
        if self.refine:
            seconds += refining_seconds(problem, self._n_scored)
        return seconds

    @property
    def _n_scored(self) -> int | None:
        """The number of rows that refining scores, or None for its default."""
        return self.refine if check.is_integer(self.refine) else None

    def _set_empty_diagnostics(self, problem: BandwidthProblem) -> None:
        self._store_results(problem, [], problem.n_samples)
        self.bandwidth_se_ = np.empty(0)

    def _selector_for(self, problem: BandwidthProblem) -> BandwidthStrategy:
        return self.selector or default_cross_validation(problem)

    def _search_subsamples(
        self,
        problem: BandwidthProblem,
        size: int,
        n_subsamples: int,
        rng: np.random.RandomState,
    ) -> list[SubsampleResult]:
        seeds = rng.randint(np.iinfo(np.int32).max, size=n_subsamples)
        n_jobs = problem.n_jobs if self.n_jobs is None else self.n_jobs
        return search_subsamples(
            self._selector_for(problem), problem, size, seeds, n_jobs
        )

    def _store_results(
        self, problem: BandwidthProblem, results: list[SubsampleResult], size: int
    ) -> None:
        self.subsample_size_ = size
        bandwidth_columns = {
            f"bandwidth_{name}": np.array([result.bandwidth[i] for result in results])
            for i, name in enumerate(problem.names)
        }
        self.cv_results_ = {
            **bandwidth_columns,
            "loss": np.array([result.loss for result in results]),
            "fit_time": np.array([result.seconds for result in results]),
            "error": np.array([result.error for result in results], dtype=str),
        }

    def _requested_size(self, problem: BandwidthProblem) -> int | None:
        """Return the rows that ``subsample_size`` asks for, or None if it is a rule."""
        size = self.subsample_size
        if isinstance(size, str):
            return None
        n_samples = problem.n_samples
        n_rows = int(size) if check.is_integer(size) else round(size * n_samples)
        if not 2 <= n_rows <= n_samples:
            raise ValueError(
                f"subsample_size={size!r} asks for {n_rows} rows, but a subsample "
                f"needs between 2 and all of the n_samples={n_samples} (counted after "
                "dropping zero weights and merging copied rows)."
            )
        return n_rows

    def _choose_size(
        self, problem: BandwidthProblem, rng: np.random.RandomState
    ) -> int:
        """Return the rows in each subsample, after any pilot searches."""
        requested_size = self._requested_size(problem)
        if requested_size is not None:
            return requested_size
        automatic_size, max_size = subsample_sizes(problem)
        if self.subsample_size == "auto":
            return automatic_size
        best_size = None
        if automatic_size >= 2 * MIN_SUBSAMPLE_ROWS:
            n_pilots = max(self.n_subsamples, 10)
            pilots = {}
            for size in (max(automatic_size // 3, MIN_SUBSAMPLE_ROWS), automatic_size):
                results = self._search_subsamples(problem, size, n_pilots, rng)
                pilots[size] = np.array([result.bandwidth for result in results])
            max_size = min(max_size, problem.n_samples // 2)
            best_size = amse_size(problem, pilots, self.n_subsamples, max_size)
        if best_size is None:
            warn(
                "subsample_size='amse' needs 100 rows and a continuous column that "
                f"matters, so the automatic size of {automatic_size} is used."
            )
        return best_size or automatic_size

    def _check_parameters(self) -> None:
        selector = CrossValidation() if self.selector is None else self.selector
        if not isinstance(selector, BandwidthStrategy):
            check.reject("selector", "None or a strategy instance", self.selector)
        selector._check_parameters()
        if selector.uses_row_order or not selector._can_be_bagged:
            raise ValueError(
                f"BaggedCV cannot run {self.selector!r}, which reads the order of the "
                "rows as time: random subsamples destroy that order. Use it directly."
            )
        check.check_count("n_subsamples", self.n_subsamples, 1)
        size: Any = self.subsample_size
        is_fraction = check.is_number(size) and 0 < size <= 1
        is_valid = size >= 2 if check.is_integer(size) else is_fraction
        if not is_valid and not check.is_option(size, ["auto", "amse"]):
            allowed = "an integer of at least 2, a fraction in (0, 1], 'auto' or 'amse'"
            check.reject("subsample_size", allowed, size)
        check.check_option("aggregate", self.aggregate, ["auto", "mean", "median"])
        is_flag = isinstance(self.refine, bool | np.bool_)
        is_count = check.is_integer(self.refine) and self.refine >= 2
        if not (is_flag or is_count):
            check.reject(
                "refine", "True, False or an integer of at least 2", self.refine
            )
        check.check_n_jobs(self.n_jobs)
        check.check_seed(self.random_state)
