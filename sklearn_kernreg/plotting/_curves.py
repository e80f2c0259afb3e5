"""What a `SmoothDisplay` draws: a prediction or a derivative, and its band."""

from typing import Any

import numpy as np

from .._derivative.estimator import DerivativeQuotientRegressor
from .._derivative.slope_table import CUBIC
from .._intervals.curve import min_band_rows
from .._regression.base import LocalRegressor
from .._support.reporting import record_warnings
from .._support.types import Floats
from ._conditioning import Subgroup
from ._feature_grid import FeatureGrid
from ._marginal import MarginalCurves
from ._models import check_single_output


class CurveEvaluator:
    """A model's prediction or derivative along a grid, in the feature's own units.

    ``final`` is the estimator at the end of any pipeline. The arguments after ``grid``
    are those of `SmoothDisplay.from_estimator`.

    Attributes
    ----------
    order : {0, 1, 2}
        The order of the derivative that is drawn; 0 for the prediction itself.
    band_options : dict or None
        The arguments of ``confidence_interval``, or None if there is no band.
    """

    def __init__(
        self,
        final: Any,
        grid: FeatureGrid,
        derivative: bool,
        confidence_level: float | None,
        simultaneous: bool,
    ) -> None:
        self._final = final
        self._grid = grid
        self._uses_gradient = derivative
        # A `DerivativeQuotientRegressor` has an order, and predicts that derivative.
        self.order = 1 if derivative else getattr(final, "order", 0)
        self._column = 0
        jacobian: Floats = np.ones(1)
        if self.order:
            self._column, jacobian = grid.final_column_and_jacobian()
        self._chain_rule_factor = jacobian**self.order
        if self.order == 2 and not np.allclose(
            jacobian, jacobian[0], rtol=1e-6, atol=0
        ):
            raise ValueError(
                f"The pipeline bends {grid.label}, so a second derivative in its "
                "own units cannot be drawn. Plot the last step, with transformed X."
            )
        if derivative and not final._kinds.has_slope[self._column]:
            raise ValueError(f"{grid.label} is categorical, so it has no slope.")

        self.band_options: dict[str, Any] | None = None
        if confidence_level is not None and self._has_band():
            self.band_options = {
                "confidence_level": confidence_level,
                "simultaneous": simultaneous,
                "random_state": 0,
            }

    def evaluate(self, subgroup: Subgroup, is_slice: bool) -> Floats:
        """Return the subgroup's curve, then the lower and the upper end of any band.

        The shape is (1, n_points) or (3, n_points). See `Conditioning.is_slice`.
        """
        if is_slice:
            curves = self._evaluate_slice(self._grid.queries(subgroup.held))
        else:
            marginal = MarginalCurves(self._grid, subgroup.mask)
            curves = marginal.mean(self._predict, self.band_options, self._interval)
        curves *= self._chain_rule_factor
        # A negative factor swaps the ends of the band.
        curves[1:].sort(axis=0)
        return curves

    def y_label(self, response_name: str) -> str:
        """Return the text for the vertical axis."""
        prefix = ["", "slope of ", "second derivative of "][self.order]
        unit = ["", " per day", " per day²"][self.order]
        return prefix + response_name + (unit if self._grid.is_in_days else "")

    def _has_band(self) -> bool:
        """Return whether the model has an interval for what is drawn."""
        final = self._final
        if isinstance(final, DerivativeQuotientRegressor):
            return len(final._rows.sample) >= min_band_rows(CUBIC.degree)
        if not isinstance(final, LocalRegressor):
            return hasattr(final, "confidence_interval") and not self._uses_gradient
        # A model keeps no values of a column that it smoothed out.
        if self._uses_gradient and not final._rows.active[self._column]:
            return False
        return len(final._rows.sample) >= min_band_rows(final._degree)

    def _evaluate_slice(self, queries: Any) -> Floats:
        """Return the curve and the ends of any band at the grid's ``queries``."""
        curves = [self._predict(queries)]
        if self.band_options:
            # A hole in the data shows in the picture, and needs no warning.
            with record_warnings():
                interval = self._interval(queries, **self.band_options)
            curves += interval[1:]
        n_points = len(self._grid.x)
        return np.array([check_single_output(curve, n_points) for curve in curves])

    def _interval(self, queries: Any, **options: Any) -> Any:
        """Return the confidence interval for what `_predict` estimates."""
        if self._uses_gradient:
            return self._final._slope_interval(queries, self._column, **options)
        return self._final.confidence_interval(queries, **options)

    def _predict(self, queries: Any) -> Any:
        """Return the final estimator's prediction, or its slope along the feature."""
        if not self._uses_gradient:
            return self._final.predict(queries)
        # The gradient leaves out the columns that have no slope.
        index = self._final._kinds.has_slope[: self._column].sum()
        return self._final.predict_gradient(queries)[:, index]
