"""A location-scale model for the values of y that are not atoms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._rows.sample import Sample
from .._support.records import Record
from .._support.types import Floats
from .distribution import LatentDistribution
from .mean import Mean, MeanFit
from .power_transform import PowerTransform
from .residuals import ResidualQuantiles, ResidualScale


@dataclass(frozen=True, eq=False)
class LocationScaleModel(Record):
    """The model ``transform(y) = centre(x) + scale(x) * residual``.

    Attributes
    ----------
    transform : PowerTransform
        The transform of y.
    mean : Mean or None
        The centre. If None, that is the transformed prediction of the user's
        ``location`` estimator.
    scale : ResidualScale
        The scale.
    residual_quantiles : ResidualQuantiles
        The distribution of the residual, which is the same at every x.
    """

    transform: PowerTransform
    mean: Mean | None
    scale: ResidualScale
    residual_quantiles: ResidualQuantiles

    @classmethod
    def around_mean(
        cls, sample: Sample, atoms: Floats, fit: MeanFit
    ) -> LocationScaleModel:
        """Return the model whose centre is an adaptive mean, fitted to ``sample``."""
        scored = sample.take(fit.rows)
        features = _scale_features(fit.mean.trend(scored.points), fit.kernel_mass)
        scale, quantiles = _fit_residuals(
            scored, atoms, fit.residuals, features, fit.variances
        )
        return cls(fit.mean.transform, fit.mean, scale, quantiles)

    @classmethod
    def around_location(
        cls,
        sample: Sample,
        atoms: Floats,
        locations: Floats,
        transforms: list[PowerTransform],
    ) -> LocationScaleModel:
        """Return the model whose centre comes from the user's ``location`` estimator.

        Parameters
        ----------
        sample : Sample
            The training rows.
        atoms : ndarray of shape (n_atoms,)
            Rows with these values of y do not shape the residuals' distribution.
        locations : ndarray of shape (n_rows,)
            That estimator's out-of-sample predictions, in y's units.
        transforms : list of PowerTransform
            The one whose residuals have the highest Laplace likelihood is taken.
        """

        def residuals(transform: PowerTransform) -> Floats:
            return transform(sample.y[:, 0]) - _transform_location(transform, locations)

        def absolute_error(transform: PowerTransform) -> float:
            weights = transform.scale_in_y * sample.weights
            return float(weights @ abs(residuals(transform)))

        transform = min(transforms, key=absolute_error)
        # Another estimator reports neither a kernel mass nor a variance.
        zeros = np.zeros(len(sample))
        features = _scale_features(_transform_location(transform, locations), zeros)
        scale, quantiles = _fit_residuals(
            sample, atoms, residuals(transform), features, zeros
        )
        return cls(transform, None, scale, quantiles)

    def __call__(
        self, points: Floats, locations: Floats | None, n_jobs: int | None
    ) -> LatentDistribution:
        """Return the distribution at each row. Without a mean, pass ``locations``."""
        if self.mean is not None:
            centre, trend, kernel_mass = self.mean(points, n_jobs)
            variances = self.mean.trend.variance(points)
        else:
            assert locations is not None
            centre = trend = _transform_location(self.transform, locations)
            kernel_mass = variances = np.zeros(len(points))
        scale = self.scale(points, _scale_features(trend, kernel_mass), variances)
        return LatentDistribution(
            self.transform, self.residual_quantiles, centre[:, None], scale[:, None]
        )


def _fit_residuals(
    sample: Sample,
    atoms: Floats,
    residuals: Floats,
    scale_features: Floats,
    centre_variances: Floats,
) -> tuple[ResidualScale, ResidualQuantiles]:
    """Return the residuals' scale and quantiles, ignoring the rows at atoms."""
    rows = np.flatnonzero(~np.isin(sample.y[:, 0], atoms))
    sample = sample.with_y(residuals[:, None]).take(rows)
    scale, out_of_sample_scales = ResidualScale.learn(
        sample, scale_features[rows], centre_variances[rows]
    )
    scaled = residuals[rows] / out_of_sample_scales
    return scale, ResidualQuantiles.learn(scaled, sample.weights)


def _scale_features(trend: Floats, kernel_mass: Floats) -> Floats:
    """Return the scale's features beyond X's columns, of shape (n_rows, 2).

    Errors often grow with the level of y, and where few rows are near. Both features
    are functions of X alone, since anything that carried y would leak it.
    """
    return np.column_stack([trend, np.log1p(kernel_mass)])


def _transform_location(transform: PowerTransform, locations: Floats) -> Floats:
    """Return another estimator's predictions on the transformed scale."""
    if transform.origin is not None:
        # It may predict below the origin, where the transform is undefined. The floor
        # lies halfway from there to the least training value.
        floor = transform.origin + transform.geometric_mean * transform.low / 2
        locations = locations.clip(min=floor)
    return transform(locations)
