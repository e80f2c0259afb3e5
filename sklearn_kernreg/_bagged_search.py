"""Bagged cross-validation as a scikit-learn search."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ._estimator.bandwidth_choice import revising_bandwidth
from ._estimator.base import KernelEstimator
from ._regression.nadaraya_watson import NadarayaWatsonRegressor
from ._selection.bagging import Aggregate, BaggedCV, SubsampleSize
from ._selection.specification import BandwidthRequest
from ._selection.strategy import BandwidthStrategy
from ._support import storage
from ._support.parameters import check_flag, check_verbose, reject
from ._support.pipelines import (
    last_step,
    request_groups,
    transform_to_last_step,
    weight_keyword,
)
from ._support.reporting import warn


def _offers(method: str) -> Callable[[BaggedCVSearch], bool]:
    """Return a check, for ``available_if``, that the estimator has this method."""

    def check(search: BaggedCVSearch) -> bool:
        if not search.refit:
            raise AttributeError(
                f"{method} needs refit=True. With refit=False, fit an estimator "
                "yourself with best_params_."
            )
        return hasattr(last_step(search._estimator)[1], method)

    return check


class BaggedCVSearch(MetaEstimatorMixin, BaseEstimator):
    """Choose an estimator's bandwidths by bagged cross-validation, and fit it.

    This is `bandwidth.BaggedCV` in the form of scikit-learn's searches. Every method
    of the fitted estimator is available here, with its arguments.

    Parameters
    ----------
    estimator : estimator or Pipeline, default=None
        An estimator of this package, or a pipeline that ends in one; None for
        `NadarayaWatsonRegressor`. Earlier steps are fitted once, on all the rows, so
        that every subsample is in the same units. Bandwidths that the estimator fixes
        stay fixed, unless that leaves none to choose.
    selector : BandwidthStrategy, default=None
        What to run on each subsample. None means the estimator's own strategy if it
        has one, and otherwise cross-validation.
    n_subsamples : int, default=25
        How many subsamples to draw.
    subsample_size : int, float, "auto" or "amse", default="auto"
        A number of rows, a fraction of them, or a rule of `bandwidth.BaggedCV`.
    aggregate : {"auto", "mean", "median"}, default="auto"
        How the subsamples' bandwidths are combined.
    refit : bool, default=True
        Whether to keep the estimator, fitted on all the rows, for prediction.
    n_jobs : int, default=None
        The number of joblib workers; None for the estimator's ``n_jobs``.
    random_state : int, RandomState or None, default=None
        Seeds the subsamples. The result is the same for any ``n_jobs`` or backend.
    verbose : int, default=0
        If positive, show a progress bar over the subsamples.
    refine : bool or int, default=False
        Whether to improve the bagged bandwidths against all the rows, as
        `bandwidth.BaggedCV` describes. An integer is the number of rows to score.

    Attributes
    ----------
    best_estimator_ : estimator
        The fitted estimator or pipeline, with ``best_params_`` set. Only if ``refit``.
    best_params_ : dict
        The parameters that give ``estimator`` the chosen bandwidths.
    bandwidth_ : ndarray of shape (n_columns,)
        The bandwidths, for the columns that reach the final estimator.
    bandwidth_se_ : ndarray of shape (n_columns,)
        Their standard errors; NaN for a column that was fixed or smoothed out.
    subsample_size_ : int
        The rows in each subsample.
    cv_results_ : dict of ndarray
        Each subsample's ``bandwidth_<column>`` before rescaling, ``loss``,
        ``fit_time`` and ``error``, ready for ``pandas.DataFrame``.
    selector_ : BaggedCV
        The fitted strategy.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    Examples
    --------
    >>> from sklearn_kernreg import BaggedCVSearch
    >>> from sklearn_kernreg.datasets import make_curve
    >>> X, y = make_curve("sine", 5000, random_state=0)
    >>> search = BaggedCVSearch(random_state=0).fit(X, y)
    >>> search.bandwidth_.round(2)
    array([0.01])
    >>> search.predict([[0.25]]).round(1)
    array([1.])
    """

    # This serves a subclass that is older than the parameter.
    refine: bool | int = False

    __reduce_ex__ = storage.reduce_by_public_name
    __getstate__ = storage.get_estimator_state
    __setstate__ = storage.set_estimator_state

    def __init__(
        self,
        estimator: Any = None,
        *,
        selector: BandwidthStrategy | None = None,
        n_subsamples: int = 25,
        subsample_size: SubsampleSize = "auto",
        aggregate: Aggregate = "auto",
        refit: bool = True,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
        refine: bool | int = False,
    ) -> None:
        self.estimator = estimator
        self.selector = selector
        self.n_subsamples = n_subsamples
        self.subsample_size = subsample_size
        self.aggregate = aggregate
        self.refit = refit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.refine = refine

    def fit(
        self,
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> BaggedCVSearch:
        """Choose the bandwidths, and fit the estimator with them.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The training rows.
        y : array-like, default=None
            The responses, as the estimator takes them.
        sample_weight : array-like of shape (n_samples,), default=None
            For a pipeline, these go to its last step, or with metadata routing to the
            steps that request them.
        groups : array-like of shape (n_samples,), default=None
            Labels for rows that are left out and subsampled together.
        **params
            Passed to the estimator's ``fit``.

        Returns
        -------
        self
        """
        self._check_parameters()
        model = clone(self._template)
        prefix, final = last_step(model)
        if sample_weight is not None:
            params[weight_keyword(model) or "sample_weight"] = sample_weight
        params = self._routed("fit", params)
        if groups is not None:
            params[request_groups(model) or "groups"] = groups
        verbose = final.verbose
        final.set_params(verbose=self.verbose or verbose)
        with storage.fresh_fit(self):
            with revising_bandwidth(final, self._bag):
                model.fit(X, y, **params)
            chosen = final._chosen_parameters()
            final.set_params(**chosen, verbose=verbose)
            self.best_params_ = {prefix + k: deepcopy(v) for k, v in chosen.items()}
            self._record(model, final)
        return self

    @available_if(_offers("predict"))
    def predict(self, X: Any, *args: Any, **params: Any) -> Any:
        """Call the fitted estimator's ``predict``."""
        if args:
            return self._forward("predict", X, *args, **params)
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_.predict(X, **self._routed("predict", params))

    @available_if(_offers("score"))
    def score(
        self,
        X: Any,
        y: ArrayLike | None = None,
        *args: Any,
        sample_weight: ArrayLike | None = None,
        **params: Any,
    ) -> float:
        """Call the fitted estimator's ``score``."""
        check_is_fitted(self, "best_estimator_")
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        params = self._routed("score", params)
        return float(self.best_estimator_.score(X, y, *args, **params))

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of ``fit``, ``predict`` and ``score`` to the estimator."""
        mapping = MethodMapping()
        for method in ("fit", "predict", "score"):
            mapping.add(caller=method, callee=method)
        router = MetadataRouter(owner=type(self).__name__)
        return router.add(estimator=self._template, method_mapping=mapping)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """Forward the methods that a pipeline does not know, such as gradients."""
        # Python also comes here when available_if refuses; _offers then says why.
        if name not in self._own_methods() or not _offers(name)(self):
            raise AttributeError(
                f"{type(self).__name__!r} object has no attribute {name!r}"
            )
        method = getattr(last_step(self._estimator)[1], name)

        def forward(*args: Any, **kwargs: Any) -> Any:
            return self._forward(name, *args, **kwargs)

        forward.__name__ = name
        forward.__doc__ = method.__doc__
        return forward

    def __dir__(self) -> list[str]:
        offered = (name for name in self._own_methods() if hasattr(self, name))
        return sorted({*super().__dir__(), *offered})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        final = last_step(self._template)[1]
        if isinstance(final, KernelEstimator):
            inner = deepcopy(get_tags(final))
            tags.estimator_type = inner.estimator_type
            tags.target_tags = inner.target_tags
            tags.regressor_tags = inner.regressor_tags
            tags.classifier_tags = inner.classifier_tags
        return tags

    @property
    def _template(self) -> Any:
        """The unfitted estimator."""
        return NadarayaWatsonRegressor() if self.estimator is None else self.estimator

    @property
    def _estimator(self) -> Any:
        """The fitted estimator if there is one, and otherwise the unfitted one."""
        return vars(self).get("best_estimator_", self._template)

    def _routed(self, method: str, params: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments for the estimator's method, as it has requested them."""
        if not get_config()["enable_metadata_routing"]:
            return params
        try:
            return dict(process_routing(self, method, **params)["estimator"][method])
        except UnsetMetadataPassedError:
            # What the estimator has neither requested nor declined can only be for it.
            return params

    def _forward(self, name: str, /, *args: Any, **kwargs: Any) -> Any:
        """Call a method of the final estimator, with X taken through any pipeline."""
        check_is_fitted(self, "best_estimator_")
        bound = getattr(last_step(self.best_estimator_)[1], name)
        call = inspect.signature(bound).bind(*args, **kwargs)
        if "X" in call.arguments:
            call.arguments["X"] = transform_to_last_step(
                self.best_estimator_, call.arguments["X"]
            )
        return bound(*call.args, **call.kwargs)

    def _own_methods(self) -> list[str]:
        """Return the final estimator's public methods, beyond those of any other."""
        if "estimator" not in vars(self):
            return []
        cls = type(last_step(self._estimator)[1])
        return [
            name
            for name in dir(cls)
            if not name.startswith(("_", "set_", "get_", "fit"))
            and callable(getattr(cls, name))
        ]

    def _bag(self, request: BandwidthRequest, y_is_open: bool) -> BandwidthRequest:
        """Return the estimator's request, with its strategy inside a `BaggedCV`."""
        fixed, own = request
        if not (y_is_open or np.isnan(fixed).any()):
            warn(
                f"The estimator's bandwidth={last_step(self._template)[1].bandwidth!r} "
                "fixes every column, which leaves nothing to search, so it is ignored."
            )
            fixed[:] = np.nan
        shared = {name: getattr(self, name) for name in BaggedCV().get_params()}
        bagging = clone(BaggedCV(**shared))
        if bagging.selector is None:
            bagging.selector = own.selector if isinstance(own, BaggedCV) else own
        return BandwidthRequest(fixed, bagging)

    def _record(self, model: Any, final: KernelEstimator) -> None:
        """Copy the results of a fitted model, whose last step is ``final``."""
        selector = final.selector_
        assert isinstance(selector, BaggedCV)
        self.selector_ = selector
        self.bandwidth_ = final.bandwidth_.copy()
        errors = dict(zip(selector.columns_, selector.bandwidth_se_, strict=True))
        self.bandwidth_se_ = np.array(
            [errors.get(name, np.nan) for name in final._names]
        )
        self.subsample_size_ = selector.subsample_size_
        self.cv_results_ = selector.cv_results_
        for name in ("n_features_in_", "feature_names_in_"):
            if hasattr(model, name):
                setattr(self, name, getattr(model, name))
        if self.refit:
            self.best_estimator_ = model

    def _check_parameters(self) -> None:
        if not isinstance(last_step(self._template)[1], KernelEstimator):
            allowed = "an estimator of sklearn_kernreg, or a Pipeline that ends in one"
            reject("estimator", allowed, self.estimator)
        check_flag("refit", self.refit)
        check_verbose(self.verbose)
