"""How the probabilities of y's atoms vary with X."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, softmax
from scipy.stats import rankdata
from sklearn.linear_model import LogisticRegression

from .._rows.sample import Sample
from .._rows.statistics import effective_size
from .._support.records import Record
from .._support.types import Floats, Indices
from .mean import Mean, fit_mean, powers_of_mean
from .search import Search

# The log odds can bend at these values of an index, in deviations of its target.
_BENDS = np.linspace(-1.5, 1.5, 7)
# The prior deviations of their slope along an index, and of each bend.
_SLOPE, _BEND = 1.6, 0.5
# A second index is not worth its cost if its target is as correlated with the first's.
_ALIKE = 0.9


@dataclass(frozen=True, eq=False)
class Chances(Record):
    """The probabilities of the atoms, and last of all the other values together.

    They are a multinomial logistic regression on one or two *indices*: the adaptive
    means of y's normal score, and of whether y is an atom. The last line of
    ``coefficients`` holds the constants.
    """

    indices: list[Mean]
    coefficients: Floats

    @classmethod
    def learn(cls, sample: Sample, atoms: Floats, search: Search) -> Chances:
        y, weights, count = sample.y[:, 0], sample.weights, len(atoms) + 1
        is_atom = np.isin(y, atoms)
        labels = np.where(is_atom, atoms.searchsorted(y), len(atoms))
        if not np.ptp(labels):
            return cls([], _logistic(np.empty((len(y), 0)), labels, weights, count))
        targets = [ndtri(rankdata(y) / (len(y) + 1))]
        if not is_atom.all() and abs(np.corrcoef(targets[0], is_atom)[0, 1]) < _ALIKE:
            targets.append(1.0 * is_atom)
        means: list[Mean] = []
        left_out: list[Floats] = []
        for target in targets:
            part = sample.with_y(target[:, None])
            fit = fit_mean(part, search, powers_of_mean(part, additive=True))
            means.append(fit.mean)
            left_out.append(fit.mean.power(target[fit.rows]) - fit.residuals)
        scored = labels[fit.rows], weights[fit.rows]
        return cls(means, _logistic(_features(left_out), *scored, count))

    def __call__(self, points: Floats, n_jobs: int | None) -> Floats:
        indices = [mean(points, n_jobs).mean for mean in self.indices]
        odds = np.tile(self.coefficients[-1], (len(points), 1))
        if indices:
            odds += _features(indices) @ self.coefficients[:-1]
        return np.asarray(softmax(odds, axis=1))


def _features(indices: list[Floats]) -> Floats:
    """They are not standardised. An index that hardly varies then has hardly any
    effect, and so cannot give away the label of the row that it leaves out."""
    bends = [_BEND * np.tanh(2 * (index[:, None] - _BENDS)) for index in indices]
    return np.column_stack([*(_SLOPE * index for index in indices), *bends])


def _logistic(X: Floats, labels: Indices, weights: Floats, n_labels: int) -> Floats:
    """Shape (features + 1, labels). A label that does not occur has no chance."""
    found = np.zeros((X.shape[1] + 1, n_labels))
    found[-1] = np.where(np.bincount(labels, minlength=n_labels), 0, -np.inf)
    if np.ptp(labels):
        model = LogisticRegression(tol=1e-7, max_iter=5_000)
        model.fit(X, labels, weights * effective_size(weights) / weights.sum())
        fitted = model.classes_[-len(model.coef_) :]
        found[:, fitted] = np.vstack([model.coef_.T, model.intercept_])
    return found
