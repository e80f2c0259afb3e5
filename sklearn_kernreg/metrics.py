"""Measures of predicted distributions, and scorers for model selection.

The scorers call ``predict(X, quantiles=...)``, so they suit `KernelCDFRegressor`,
`AdaptiveCDFRegressor`, and any pipelines, searches and transformed targets around them.
As in scikit-learn, greater is better.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.utils.metadata_routing import MetadataRequest

from ._support.parameters import check_confidence_level, check_count, read_probabilities
from ._support.pipelines import predict_quantiles
from ._support.reporting import ThinDataWarning, suppress_warnings
from ._support.types import Floats
from ._table.frames import to_floats, to_pandas
from ._table.input_warnings import check_saved_index
from ._table.numbers import check_response, read_numbers, read_weights

__all__ = ["CRPSScorer", "CoverageScorer", "PinballScorer", "crps", "interval_coverage"]

Self = TypeVar("Self", bound="_Scorer")


def crps(
    y_true: ArrayLike,
    y_pred: ArrayLike,
    *,
    quantiles: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the continuous ranked probability score, from predicted quantiles.

    It is twice the pinball loss, integrated over the levels. It is in y's units, lower
    is better, and for a point prediction it is the absolute error.

    Parameters
    ----------
    y_true : array-like of shape (n_samples[, n_outputs])
        The observed responses. Several are averaged.
    y_pred : array-like of shape (n_samples, n_levels[, n_outputs])
        The predicted quantiles.
    quantiles : array-like of shape (n_levels,), default=None
        Their levels; None for ``(0.5, 1.5, ...) / n_levels``. Each stands for the part
        of [0, 1] nearest to it.
    sample_weight : array-like of shape (n_samples,), default=None
        The rows' weights.

    Returns
    -------
    float

    Examples
    --------
    >>> from sklearn_kernreg.metrics import crps
    >>> crps([1.0], [[0.0, 2.0]], quantiles=[0.25, 0.75])
    0.5
    """
    observed, predicted = _read(y_true, y_pred, "y_pred")
    levels = _midpoints(predicted.shape[1]) if quantiles is None else quantiles
    levels = read_probabilities("quantiles", levels).ravel()
    order = np.argsort(levels)
    boundaries = (levels[order][1:] + levels[order][:-1]) / 2
    shares = np.empty(len(levels))
    shares[order] = np.diff([0, *boundaries, 1])
    return 2 * _average(_pinball(observed, predicted, levels) @ shares, sample_weight)


def interval_coverage(
    y_true: ArrayLike, intervals: ArrayLike, *, sample_weight: ArrayLike | None = None
) -> float:
    """Return the share of responses that lie in their intervals, ends included.

    Parameters
    ----------
    y_true : array-like of shape (n_samples[, n_outputs])
        The observed responses. Several are averaged.
    intervals : array-like of shape (n_samples, 2[, n_outputs])
        The lower and upper ends, as from ``predict_interval``.
    sample_weight : array-like of shape (n_samples,), default=None
        The rows' weights.

    Returns
    -------
    float

    Examples
    --------
    >>> from sklearn_kernreg.metrics import interval_coverage
    >>> interval_coverage([1, 5], [[0, 2], [0, 2]])
    0.5
    """
    observed, ends = _read(y_true, intervals, "intervals")
    if ends.shape[1] != 2 or (ends[:, 0] > ends[:, 1]).any():
        raise ValueError(
            "intervals must have two columns: the lower end, then the upper."
        )
    inside = (ends[:, :1] <= observed) & (observed <= ends[:, 1:])
    return _average(inside.mean(axis=(1, 2)), sample_weight)


class _Scorer(ABC):
    """A scorer that predicts quantiles at some levels, and returns minus a loss."""

    _weight_request: bool | str | None = None

    def __call__(
        self,
        estimator: Any,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        # The score itself shows what thin data cost.
        with suppress_warnings(ThinDataWarning):
            predicted = predict_quantiles(estimator, X, self._levels().tolist())
        return -self._loss(y, predicted, sample_weight)

    def set_score_request(self: Self, *, sample_weight: bool | str | None) -> Self:
        """With metadata routing on, say whether the score takes ``sample_weight``.

        Parameters
        ----------
        sample_weight : bool, str or None
            True to take it, False to do without, a name to take it under that name,
            and None to have it refused.

        Returns
        -------
        self
        """
        if not get_config()["enable_metadata_routing"]:
            raise RuntimeError(
                "set_score_request needs metadata routing. Turn it on with "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        self._routing(sample_weight)
        vars(self)["_weight_request"] = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """Return the request by which scikit-learn routes ``sample_weight``."""
        return self._routing(self._weight_request)

    def _routing(self, alias: bool | str | None) -> MetadataRequest:
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=alias)
        return request

    @abstractmethod
    def _levels(self) -> Floats: ...

    @abstractmethod
    def _loss(self, y: ArrayLike, predicted: Any, weights: Any) -> float: ...

    def _accept_sample_weight(self) -> bool:
        """Return True. scikit-learn asks this of each scorer in a dict of them."""
        return True


@dataclass(frozen=True)
class CRPSScorer(_Scorer):
    """Minus `crps`, on ``n_levels`` even levels: ``scoring=CRPSScorer()``."""

    n_levels: int = 100

    def __post_init__(self) -> None:
        check_count("n_levels", self.n_levels, 1)

    def _levels(self) -> Floats:
        return _midpoints(self.n_levels)

    def _loss(self, y: ArrayLike, predicted: Any, weights: Any) -> float:
        return crps(y, predicted, sample_weight=weights)


@dataclass(frozen=True)
class PinballScorer(_Scorer):
    """Minus the pinball loss, averaged over the levels ``quantiles``."""

    quantiles: ArrayLike = (0.05, 0.25, 0.5, 0.75, 0.95)

    def __post_init__(self) -> None:
        read_probabilities("quantiles", self.quantiles)

    def _levels(self) -> Floats:
        return read_probabilities("quantiles", self.quantiles).ravel()

    def _loss(self, y: ArrayLike, predicted: Any, weights: Any) -> float:
        observed, predicted = _read(y, predicted, "The prediction")
        losses = _pinball(observed, predicted, self._levels())
        return _average(losses.mean(axis=1), weights)


@dataclass(frozen=True)
class CoverageScorer(_Scorer):
    """Minus the distance from ``confidence_level`` to the intervals' real coverage.

    Wide intervals can cover well and say little, so report it beside `CRPSScorer`.
    """

    confidence_level: float = 0.9

    def __post_init__(self) -> None:
        check_confidence_level(self.confidence_level)

    def _levels(self) -> Floats:
        return (1 + np.array([-1, 1]) * self.confidence_level) / 2

    def _loss(self, y: ArrayLike, predicted: Any, weights: Any) -> float:
        coverage = interval_coverage(y, predicted, sample_weight=weights)
        return abs(coverage - self.confidence_level)


def _midpoints(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _read(y_true: ArrayLike, y_pred: ArrayLike, name: str) -> tuple[Floats, Floats]:
    """Return arrays of shapes (n, 1, n_outputs) and (n, n_levels, n_outputs)."""
    check_saved_index(y_pred, name)
    predicted = np.atleast_1d(to_floats(y_pred))
    observed = read_numbers(y_true, "y_true", len(np.atleast_1d(to_pandas(y_true))))
    check_response(observed)
    observed = observed.reshape(len(observed), 1, -1)
    shape = predicted.shape
    predicted = predicted.reshape(*shape, *[1] * (3 - len(shape)))
    if predicted.ndim != 3 or predicted.shape[::2] != observed.shape[::2]:
        raise ValueError(
            f"{name} must have y_true's {len(observed)} rows, one column "
            f"per level, and a third axis if there are several outputs; got {shape}."
        )
    if np.isnan(predicted).any():
        raise ValueError(
            f"{name} has {np.isnan(predicted).sum()} missing (NaN) value(s)."
        )
    return observed, predicted


def _pinball(observed: Floats, predicted: Floats, levels: Floats) -> Floats:
    """Return the pinball loss, of shape (n, n_levels), averaged over the outputs."""
    if len(levels) != predicted.shape[1]:
        raise ValueError(
            f"There are {predicted.shape[1]} predicted quantiles per row, but "
            f"{len(levels)} levels."
        )
    if np.isinf(predicted).any():
        raise ValueError(
            "Infinite quantiles cannot be scored. Leave out levels 0 and 1."
        )
    error = observed - predicted
    return np.asarray((error * (levels[:, None] - (error < 0))).mean(axis=2))


def _average(values: Floats, sample_weight: ArrayLike | None) -> float:
    return float(np.average(values, weights=read_weights(sample_weight, len(values))))
