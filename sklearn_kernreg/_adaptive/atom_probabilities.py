"""How the probabilities of y's atoms vary with X."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, softmax
from scipy.stats import rankdata
from sklearn.linear_model import LogisticRegression

from .._rows.sample import Sample
from .._rows.statistics import effective_sample_size
from .._support.records import Record
from .._support.types import Floats, Indices
from .mean import Mean, candidate_transforms, fit_mean
from .search import Search


@dataclass(frozen=True, eq=False)
class AtomProbabilities(Record):
    """A multinomial logistic regression for which atom y takes, if any.

    There is a class for each atom, and a last one for all other values together.

    Attributes
    ----------
    index_models : list of Mean
        Each reduces X to one number, an *index*, on which the log odds depend smoothly.
        They are the adaptive means of y's normal score and, if it adds anything, of
        whether y is an atom. There are none if all the rows are of one class.
    coefficients : ndarray of shape (n_features + 1, n_atoms + 1)
        The coefficients of `_index_features`, and last the intercepts.
    """

    index_models: list[Mean]
    coefficients: Floats

    @classmethod
    def learn(
        cls,
        sample: Sample,
        atoms: Floats,
        search: Search,
        *,
        max_correlation: float = 0.9,
    ) -> AtomProbabilities:
        """Return the model, fitted to out-of-sample values of its indices.

        The second index is not worth its cost if its target has a correlation of
        ``max_correlation`` or more with the first one's.
        """
        y = sample.y[:, 0]
        n_classes = len(atoms) + 1
        is_atom = np.isin(y, atoms)
        labels = np.where(is_atom, atoms.searchsorted(y), len(atoms))
        if not np.ptp(labels):
            no_features = np.empty((len(y), 0))
            intercepts = _fit_logistic(no_features, labels, sample.weights, n_classes)
            return cls([], intercepts)

        normal_scores = ndtri(rankdata(y) / (len(y) + 1))
        targets = [normal_scores]
        if not is_atom.all():
            correlation = np.corrcoef(normal_scores, is_atom)[0, 1]
            if abs(correlation) < max_correlation:
                targets.append(is_atom.astype(np.float64))

        index_models: list[Mean] = []
        indices: list[Floats] = []
        for target in targets:
            target_sample = sample.with_y(target[:, None])
            transforms = candidate_transforms(target_sample, linear_only=True)
            fit = fit_mean(target_sample, search, transforms)
            index_models.append(fit.mean)
            indices.append(fit.mean.transform(target[fit.rows]) - fit.residuals)
        # Every fit scores the same rows.
        rows = fit.rows
        coefficients = _fit_logistic(
            _index_features(indices), labels[rows], sample.weights[rows], n_classes
        )
        return cls(index_models, coefficients)

    def __call__(self, points: Floats, n_jobs: int | None) -> Floats:
        """Return the probability of each class, of shape (n_rows, n_atoms + 1)."""
        indices = [model(points, n_jobs).mean for model in self.index_models]
        logits = np.tile(self.coefficients[-1], (len(points), 1))
        if indices:
            logits += _index_features(indices) @ self.coefficients[:-1]
        return np.asarray(softmax(logits, axis=1))


def _index_features(
    indices: list[Floats], *, linear_prior: float = 1.6, sigmoid_prior: float = 0.5
) -> Floats:
    """Return a linear feature and some sigmoids of each index, (n_rows, n_features).

    Under the regression's unit ridge penalty, ``linear_prior`` and ``sigmoid_prior``
    are the prior standard deviations of their effects on the log odds.

    The indices are not standardised. One that hardly varies then has hardly any effect,
    and so cannot leak the label of the row that it leaves out.
    """
    # The log odds can bend at these values, in standard deviations of the target.
    knots = np.linspace(-1.5, 1.5, 7)
    linear = [linear_prior * index for index in indices]
    sigmoids = [
        sigmoid_prior * np.tanh(2 * (index[:, None] - knots)) for index in indices
    ]
    return np.column_stack(linear + sigmoids)


def _fit_logistic(
    X: Floats, labels: Indices, weights: Floats, n_classes: int
) -> Floats:
    """Return the coefficients and then the intercepts, (n_features + 1, n_classes).

    A class that does not occur has an intercept of minus infinity.
    """
    coefficients = np.zeros((X.shape[1] + 1, n_classes))
    coefficients[-1] = np.where(np.bincount(labels, minlength=n_classes), 0, -np.inf)
    if np.ptp(labels):
        model = LogisticRegression(tol=1e-7, max_iter=5_000)
        model.fit(X, labels, weights * effective_sample_size(weights) / weights.sum())
        # With two classes, scikit-learn has coefficients for the second alone.
        classes = model.classes_[-len(model.coef_) :]
        coefficients[:, classes] = np.vstack([model.coef_.T, model.intercept_])
    return coefficients
