"""What a `SmoothDisplay` draws: a prediction or a derivative, and its band."""

from typing import Any

import numpy as np

from .._support.reporting import holding_warnings
from .._support.types import Floats
from ._averages import Averages
from ._models import one_response
from ._others import Strand
from ._section import Section


class Curves:
    """A model's curve or derivative along a section, in the feature's own units."""

    def __init__(
        self,
        final: Any,
        section: Section,
        derivative: bool,
        confidence_level: float | None,
        simultaneous: bool,
    ) -> None:
        self._final, self._section, self._derivative = final, section, derivative
        self.order = 1 if derivative else getattr(final, "order", 0)
        self._column, rate = section.moved_column() if self.order else (0, np.ones(1))
        self._factor = rate**self.order
        if self.order == 2 and not np.allclose(rate, rate[0], rtol=1e-6, atol=0):
            raise ValueError(
                f"The pipeline bends {section.label}, so a second derivative in its "
                "own units cannot be drawn. Plot the last step, with transformed X."
            )
        if derivative and not final._kinds.has_slope[self._column]:
            raise ValueError(f"{section.label} is categorical, so it has no slope.")
        has_band = not derivative and getattr(final, "order", 1) == 1
        has_band &= hasattr(final, "confidence_interval")
        self.band: dict[str, Any] | None = None
        if has_band and confidence_level is not None:
            self.band = {
                "confidence_level": confidence_level,
                "simultaneous": simultaneous,
                "random_state": 0,
            }

    def of(self, strand: Strand, is_cut: bool) -> Floats:
        """The curve, then the lower and the upper end of any band."""
        if is_cut:
            found = self._cut(self._section.queries(strand.held))
        else:
            averages = Averages(self._section, strand.among)
            found = averages.mean(self._predict, self.band, self._final)
        found *= self._factor
        found[1:].sort(axis=0)
        return found

    def label(self, response: str) -> str:
        what = ["", "slope of ", "second derivative of "][self.order]
        unit = ["", " per day", " per day²"][self.order * self._section.is_in_days]
        return what + response + unit

    def _cut(self, queries: Any) -> Floats:
        found = [self._predict(queries)]
        if self.band:
            # A stretch without data shows in the picture, and needs no warning.
            with holding_warnings():
                found += self._final.confidence_interval(queries, **self.band)[1:]
        return np.array([one_response(each, len(self._section.x)) for each in found])

    def _predict(self, queries: Any) -> Any:
        if not self._derivative:
            return self._final.predict(queries)
        before = self._final._kinds.has_slope[: self._column].sum()
        return self._final.predict_gradient(queries)[:, before]
