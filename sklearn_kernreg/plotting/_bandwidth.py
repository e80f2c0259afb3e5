"""How firmly the data chose the bandwidths."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import clone

from .._selection.problem import BandwidthProblem
from .._support.types import Floats
from ..bandwidth import BaggedCV, BandwidthStrategy, CrossValidation
from . import _axes
from ._models import final_estimator, final_rows
from ._section import column_label

_MULTIPLES = np.geomspace(1 / 4, 4, 13)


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
        The text.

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
        self.curves, self.spreads = curves, spreads
        self.chosen, self.x_label = chosen, x_label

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
        """Plot what the fitted strategy saw.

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
        if isinstance(selector, BaggedCV) and searched:
            display = cls(
                spreads=_spreads(selector),
                x_label="subsample's bandwidth over the median",
            )
        elif (curve := getattr(selector, "curve_", None)) is not None:
            name = column_label(selector.columns_[0])
            display = cls(
                curves={name: curve},
                chosen=selector.bandwidth_[0],
                x_label=f"bandwidth of {name}",
            )
        elif isinstance(selector, CrossValidation) and searched and X is not None:
            strategy = _Tracer(selector.gap_, selector.trim, _all_bandwidths(final))
            tracer = clone(final).set_params(bandwidth=strategy)
            told = {} if groups is None else {"groups": groups}
            curves = tracer.fit(final_rows(estimator, X), y, **told).selector_.curves_
            display = cls(curves=curves, x_label="multiple of the chosen bandwidth")
        else:
            raise ValueError(
                f"There is no criterion to draw for {selector!r}. It takes one "
                "searched bandwidth, bagged ones, or cross-validated ones together "
                "with X and y."
            )
        return display.plot(ax)

    def plot(self, ax: Any = None) -> BandwidthDisplay:
        """Draw on ``ax``, or on a new figure."""
        self.ax_ = ax = _axes.axes_or_new(ax)
        self.figure_ = ax.figure
        ax.set(xscale="log", xlabel=self.x_label)
        if self.spreads:
            _draw_spreads(ax, self.spreads)
        if self.curves:
            _draw_curves(ax, self.curves)
        ax.axvline(self.chosen, color="0.3", linestyle=":", label="chosen")
        low, high = ax.get_xlim()
        if high < 300 * low:
            ticks = 2.0 ** np.arange(np.ceil(np.log2(low)), np.log2(high))
            ticks = ticks[:: 1 + (len(ticks) > 7)]
            ax.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
            ax.set_xticks([], minor=True)
        if self.curves:
            _axes.draw_legend(ax)
        return self


class _Tracer(BandwidthStrategy):
    """Chooses nothing, but records the loss along each bandwidth around a choice."""

    def __init__(self, gap: int, trim: float, chosen: dict[Any, float]) -> None:
        self.gap, self.trim, self.chosen = gap, trim, chosen

    @property
    def uses_row_order(self) -> bool:
        return self.gap > 0

    def select(self, problem: BandwidthProblem) -> Floats:
        problem = problem.leaving_out(self.gap, self.trim)
        reference = dict(zip(problem.names, problem.normal_reference(), strict=True))
        chosen = np.array(
            [self.chosen.get(name, rule) for name, rule in reference.items()]
        )
        self.curves_ = {}
        for index in np.flatnonzero(chosen < problem.smoothed_out):
            within = _MULTIPLES * chosen[index] <= problem.smoothed_out[index]
            moved = np.tile(chosen, (within.sum(), 1))
            moved[:, index] *= _MULTIPLES[within]
            label = f"{column_label(problem.names[index])} ({chosen[index]:.3g})"
            losses = list(map(problem.loss, moved))
            self.curves_[label] = np.column_stack([_MULTIPLES[within], losses])
        return chosen


def _all_bandwidths(final: Any) -> dict[Any, float]:
    columns = dict(zip(final.summary()["column"], final.bandwidth_, strict=True))
    return columns | dict(
        zip(final.selector_.columns_, final.selector_.bandwidth_, strict=True)
    )


def _spreads(selector: BaggedCV) -> dict[str, Floats]:
    spreads = {}
    for name, chosen in zip(selector.columns_, selector.bandwidth_, strict=True):
        values = selector.cv_results_[f"bandwidth_{name}"]
        values = values[~np.isnan(values)]
        finite = values[np.isfinite(values)]
        spreads[f"{column_label(name)} ({chosen:.3g})"] = values / (
            np.median(finite) if len(finite) else 1
        )
    return spreads


def _draw_spreads(ax: Any, spreads: dict[str, Floats]) -> None:
    """One strip per column. Values off the scale sit at its ends, as arrows."""
    for row, values in enumerate(spreads.values()):
        height = row + np.linspace(-0.25, 0.25, len(values))
        for marker, shown in [
            ("o", (values >= 1 / 8) & (values <= 8)),
            ("<", values < 1 / 8),
            (">", values > 8),
        ]:
            ax.plot(
                values[shown].clip(1 / 8, 8),
                height[shown],
                marker,
                color="C0",
                alpha=0.6,
                markersize=5,
            )
    ax.set_yticks(range(len(spreads)), list(spreads))
    ax.set(
        xlim=(1 / 9.5, 9.5),
        ylim=(len(spreads) - 0.5, -0.5),
        ylabel="column (final bandwidth)",
    )


def _draw_curves(ax: Any, curves: dict[str, Floats]) -> None:
    for label, curve in curves.items():
        ax.plot(*curve[np.isfinite(curve[:, 0])].T, label=_axes.in_legend(label))
    ax.set_ylabel("criterion")
    if len(curves) == 1:
        # The far ends would flatten the valley, so the scale stops where it has risen.
        curve = next(iter(curves.values()))
        bandwidths, losses = curve[np.isfinite(curve[:, 0])].T
        apart = np.abs(np.log(bandwidths / bandwidths[losses.argmin()]))
        rise = np.ptp(losses[apart < np.log(3)]) or 1.0
        ax.set_ylim(losses.min() - 0.1 * rise, losses.min() + 1.5 * rise)
        shown = bandwidths[losses <= losses.min() + 1.5 * rise]
        ax.set_xlim(
            max(shown.min() / 1.5, bandwidths.min()),
            min(shown.max() * 1.5, bandwidths.max()),
        )
