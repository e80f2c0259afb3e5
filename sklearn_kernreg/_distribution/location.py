"""A distribution around any regressor: that of its out-of-sample residuals."""

from collections.abc import Callable

import numpy as np

from .._rows.ties import NO_TIES, Ties
from .._support.types import Floats


def evaluate_around_location(
    evaluate_residuals: Callable[[str, Floats], Floats],
    function: str,
    thresholds: Floats,
    location: Floats,
    ties: list[Ties | None],
) -> Floats:
    """Return the distribution function or density of a location plus its residuals.

    What falls beyond one of y's limits counts as at that limit.

    Parameters
    ----------
    evaluate_residuals : callable
        Takes a ``function`` and ``thresholds``, and answers for the residuals.
    function : {"cdf", "pdf"}
        What to evaluate.
    thresholds : ndarray of shape (n_queries or 1, n_thresholds, n_responses)
        Where to evaluate it.
    location : ndarray of shape (n_queries, n_responses)
        The regressor's predictions.
    ties : list of Ties or None
        The limits and the rounding of each response.

    Returns
    -------
    ndarray of shape (n_queries, n_thresholds)
    """
    all_ties = [response_ties or NO_TIES for response_ties in ties]
    if function == "cdf":
        edges = [
            all_ties[k].latent_threshold(thresholds[..., k]) for k in range(len(ties))
        ]
        return evaluate_residuals("cdf", np.stack(edges, axis=-1) - location[:, None])
    if len(ties) > 1:
        return evaluate_residuals("pdf", thresholds - location[:, None])

    def latent_cdf(latent: Floats) -> Floats:
        return evaluate_residuals("cdf", (latent - location)[..., None])

    def latent_pdf(latent: Floats) -> Floats:
        return evaluate_residuals("pdf", (latent - location)[..., None])

    return all_ties[0].density(thresholds[..., 0], latent_cdf, latent_pdf)
