"""Plots of the bandwidth criterion, which show how clear its minimum is."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import clone

from .._selection.problem import BandwidthProblem
from .._support.types import Floats
from ..bandwidth import BaggedCV, BandwidthStrategy, CrossValidation
from . import _axes
from ._feature_grid import column_label
from ._models import final_estimator, transform_for_final


class BandwidthDisplay:
    """The criterion against the bandwidth, or the spread of the bagged bandwidths.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    curves : dict of ndarray of shape (n_points, 2), default=None
        By label: bandwidths and their criterion.
    spreads : dict of ndarray of shape (n_subsamples,), default=None
        By label: the subsamples' bandwidths, infinite where a column was removed.
    chosen : float, default=1.0
        Where to mark the choice.
    x_label : str
        The label of the horizontal axis.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_kernreg import NadarayaWatsonRegressor
    >>> from sklearn_kernreg.datasets import make_curve
    >>> from sklearn_kernreg.plotting import BandwidthDisplay
    >>> model = NadarayaWatsonRegressor().fit(*make_curve(random_state=0))
    >>> BandwidthDisplay.from_estimator(model).ax_.get_xscale()
    'log'
    """

    def __init__(
        self,
        *,
        curves: dict[str, Floats] | None = None,
        spreads: dict[str, Floats] | None = None,
        chosen: float = 1.0,
        x_label: str = "bandwidth",
    ) -> None:
        self.curves = curves
        self.spreads = spreads
        self.chosen = chosen
        self.x_label = x_label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        ax: Any = None,
        groups: Any = None,
    ) -> BandwidthDisplay:
        """Plot the criterion or the bagged bandwidths of a fitted estimator's search.

        Parameters
        ----------
        estimator : fitted estimator, pipeline or search
            Its bandwidths must have come from a search.
        X, y : array-like, default=None
            The training rows. They are needed only for several cross-validated
            bandwidths, whose unweighted loss is then computed along each in turn. It
            leaves out any shrinkage, so the choice may lie beside its minimum.
        ax : matplotlib Axes, default=None
            Where to draw; None for a new figure.
        groups : array-like of shape (n_samples,), default=None
            With X and y, the groups that the model was fitted with.

        Returns
        -------
        BandwidthDisplay
        """
        final = final_estimator(estimator)
        selector = final.selector_
        searched = getattr(selector, "columns_", [])
        curve = getattr(selector, "curve_", None)
        if isinstance(selector, BaggedCV) and searched:
            display = cls(
                spreads=_relative_bagged_bandwidths(selector),
                x_label="subsample's bandwidth over the median",
            )
        elif curve is not None:
            name = column_label(selector.columns_[0])
            display = cls(
                curves={name: curve},
                chosen=selector.bandwidth_[0],
                x_label=f"bandwidth of {name}",
            )
        elif isinstance(selector, CrossValidation) and searched and X is not None:
            chosen = _bandwidths_by_name(final)
            profiler = _LossProfiler(selector.gap_, selector.trim, chosen)
            model = clone(final).set_params(bandwidth=profiler)
            fit_params = {} if groups is None else {"groups": groups}
            model.fit(transform_for_final(estimator, X), y, **fit_params)
            display = cls(
                curves=model.selector_.curves_,
                x_label="multiple of the chosen bandwidth",
            )
        else:
            raise ValueError(
                f"There is no criterion to draw for {selector!r}. It takes one "
                "searched bandwidth, bagged ones, or cross-validated ones together "
                "with X and y."
            )
        return display.plot(ax)

    def plot(self, ax: Any = None) -> BandwidthDisplay:
        """Draw on ``ax``, or on a new figure."""
        ax = _axes.axes_or_new(ax)
        self.ax_ = ax
        self.figure_ = ax.figure
        ax.set(xscale="log", xlabel=self.x_label)
        if self.spreads:
            _draw_spreads(ax, self.spreads)
        if self.curves:
            _draw_curves(ax, self.curves)
        ax.axvline(self.chosen, color="0.3", linestyle=":", label="chosen")
        _tick_powers_of_two(ax)
        if self.curves:
            _axes.draw_legend(ax)
        return self


class _LossProfiler(BandwidthStrategy):
    """A strategy that keeps a given choice, and records the loss around it.

    Each bandwidth in turn runs from a quarter to four times its chosen value.

    Parameters
    ----------
    gap, trim
        The settings of the `CrossValidation` that made the choice.
    chosen : dict of float
        The bandwidths by name. Any others follow the normal reference rule.

    Attributes
    ----------
    curves_ : dict of ndarray of shape (n_points, 2)
        By label, the multiples of the bandwidth and their losses. A column that is
        smoothed out has no curve.
    """

    def __init__(self, gap: int, trim: float, chosen: dict[Any, float]) -> None:
        self.gap = gap
        self.trim = trim
        self.chosen = chosen

    @property
    def uses_row_order(self) -> bool:
        return self.gap > 0

    def select(self, problem: BandwidthProblem) -> Floats:
        problem = problem.leaving_out(self.gap, self.trim)
        reference = dict(zip(problem.names, problem.normal_reference(), strict=True))
        chosen = np.array(
            [self.chosen.get(name, default) for name, default in reference.items()]
        )
        all_multiples = np.geomspace(1 / 4, 4, 13)
        self.curves_ = {}
        for index in np.flatnonzero(chosen < problem.smoothed_out):
            is_allowed = all_multiples * chosen[index] <= problem.smoothed_out[index]
            multiples = all_multiples[is_allowed]
            candidates = np.tile(chosen, (len(multiples), 1))
            candidates[:, index] *= multiples
            losses = [problem.loss(candidate) for candidate in candidates]
            label = f"{column_label(problem.names[index])} ({chosen[index]:.3g})"
            self.curves_[label] = np.column_stack([multiples, losses])
        return chosen


def _bandwidths_by_name(final: Any) -> dict[Any, float]:
    """Return the bandwidths of X's columns, and any others that were searched."""
    selector = final.selector_
    of_columns = dict(zip(final.summary()["column"], final.bandwidth_, strict=True))
    searched = dict(zip(selector.columns_, selector.bandwidth_, strict=True))
    return of_columns | searched


def _relative_bagged_bandwidths(selector: BaggedCV) -> dict[str, Floats]:
    """Return, by label, the subsamples' bandwidths over their finite ones' median."""
    spreads = {}
    for name, chosen in zip(selector.columns_, selector.bandwidth_, strict=True):
        values = selector.cv_results_[f"bandwidth_{name}"]
        values = values[~np.isnan(values)]
        finite = values[np.isfinite(values)]
        median = np.median(finite) if len(finite) else 1
        spreads[f"{column_label(name)} ({chosen:.3g})"] = values / median
    return spreads


def _draw_spreads(ax: Any, spreads: dict[str, Floats], *, max_ratio: float = 8) -> None:
    """Draw a strip plot of each column's relative bandwidths.

    Those beyond a factor of ``max_ratio`` are arrows at the ends of the scale.
    """
    min_ratio = 1 / max_ratio
    for row, values in enumerate(spreads.values()):
        y = row + np.linspace(-0.25, 0.25, len(values))
        masks = {
            "o": (values >= min_ratio) & (values <= max_ratio),
            "<": values < min_ratio,
            ">": values > max_ratio,
        }
        for marker, mask in masks.items():
            x = values[mask].clip(min_ratio, max_ratio)
            ax.plot(x, y[mask], marker, color="C0", alpha=0.6, markersize=5)
    ax.set_yticks(range(len(spreads)), list(spreads))
    axis_end = max_ratio + 1.5
    ax.set(
        xlim=(1 / axis_end, axis_end),
        ylim=(len(spreads) - 0.5, -0.5),
        ylabel="column (final bandwidth)",
    )


def _draw_curves(ax: Any, curves: dict[str, Floats]) -> None:
    """Draw the criterion at the finite bandwidths of each curve."""
    for label, curve in curves.items():
        bandwidths, losses = curve[np.isfinite(curve[:, 0])].T
        ax.plot(bandwidths, losses, label=_axes.legend_label(label))
    ax.set_ylabel("criterion")
    if len(curves) == 1:
        _zoom_to_minimum(ax, bandwidths, losses)


def _zoom_to_minimum(ax: Any, bandwidths: Floats, losses: Floats) -> None:
    """Limit both axes to the region of the least loss.

    The far ends of the curve would flatten the minimum, so the scale is set by how much
    the loss rises within a factor of 3 of the best bandwidth.
    """
    log_distance = np.abs(np.log(bandwidths / bandwidths[losses.argmin()]))
    rise = np.ptp(losses[log_distance < np.log(3)]) or 1.0
    top = losses.min() + 1.5 * rise
    ax.set_ylim(losses.min() - 0.1 * rise, top)
    shown = bandwidths[losses <= top]
    ax.set_xlim(
        max(shown.min() / 1.5, bandwidths.min()),
        min(shown.max() * 1.5, bandwidths.max()),
    )


def _tick_powers_of_two(ax: Any) -> None:
    """Put ticks at powers of 2, if the x axis is too short for powers of 10."""
    low, high = ax.get_xlim()
    if high < 300 * low:
        ticks = 2.0 ** np.arange(np.ceil(np.log2(low)), np.log2(high))
        if len(ticks) > 7:
            ticks = ticks[::2]
        ax.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        ax.set_xticks([], minor=True)
