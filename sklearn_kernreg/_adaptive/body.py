"""The part of y that is not atoms: a power of it has a centre, a scale and a shape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._rows.sample import Sample
from .._support.records import Record
from .._support.types import Floats
from .distribution import Latent
from .mean import Mean, MeanFit
from .power import Power
from .spread import Scale, Shape


@dataclass(frozen=True, eq=False)
class Body(Record):
    """Without a ``mean``, the centre is the power of a location's prediction."""

    power: Power
    mean: Mean | None
    scale: Scale
    shape: Shape

    @classmethod
    def around_mean(cls, sample: Sample, atoms: Floats, fit: MeanFit) -> Body:
        part = sample.take(fit.rows)
        clues = _clues(fit.mean.trend(part.points), fit.crowd)
        spread = _spread(part, atoms, fit.residuals, clues, fit.variances)
        return cls(fit.mean.power, fit.mean, *spread)

    @classmethod
    def around_location(
        cls, sample: Sample, atoms: Floats, located: Floats, powers: list[Power]
    ) -> Body:
        """``located`` are out-of-sample predictions. The likeliest power is taken."""

        def residuals(power: Power) -> Floats:
            return power(sample.y[:, 0]) - _centre(power, located)

        power = min(powers, key=lambda p: p.size * sample.weights @ abs(residuals(p)))
        nothing = np.zeros(len(sample))
        clues = _clues(_centre(power, located), nothing)
        return cls(
            power, None, *_spread(sample, atoms, residuals(power), clues, nothing)
        )

    def __call__(
        self, points: Floats, located: Floats | None, n_jobs: int | None
    ) -> Latent:
        if self.mean is not None:
            centre, trend, crowd = self.mean(points, n_jobs)
            variances = self.mean.trend.variance(points)
        else:
            assert located is not None
            centre = trend = _centre(self.power, located)
            crowd = variances = np.zeros(len(points))
        scale = self.scale(points, _clues(trend, crowd), variances)
        return Latent(self.power, self.shape, centre[:, None], scale[:, None])


def _spread(
    sample: Sample, atoms: Floats, residuals: Floats, clues: Floats, variances: Floats
) -> tuple[Scale, Shape]:
    rest = np.flatnonzero(~np.isin(sample.y[:, 0], atoms))
    sample = sample.with_y(residuals[:, None]).take(rest)
    scale, left_out = Scale.learn(sample, clues[rest], variances[rest])
    return scale, Shape.learn(residuals[rest] / left_out, sample.weights)


def _clues(trend: Floats, crowd: Floats) -> Floats:
    """Errors often grow with the level of y, and where few rows are near.

    Both are functions of X alone, since anything that carried y would leak it.
    """
    return np.column_stack([trend, np.log1p(crowd)])


def _centre(power: Power, located: Floats) -> Floats:
    """A location may predict below the origin, where there is no power."""
    if power.origin is not None:
        located = located.clip(min=power.origin + power.unit * power.low / 2)
    return power(located)
