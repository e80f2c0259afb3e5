"""A distribution around any regressor: that of its out-of-sample residuals."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._rows.ties import NO_TIES, Ties
from .._support.types import Floats


def around_location(
    evaluate: Callable[[str, Floats], Floats],
    name: str,
    t: Floats,
    centre: Floats,
    ties: list[Ties | None],
) -> Floats:
    """The ``"cdf"`` or ``"pdf"`` at ``t`` (queries or 1, k, responses), from those of
    the residuals. What falls beyond one of y's limits counts as at that limit."""
    kept = [each or NO_TIES for each in ties]
    if name == "cdf":
        t = np.stack([each.latent_edge(t[..., k]) for k, each in enumerate(kept)], -1)
    if name == "cdf" or len(kept) > 1:
        return evaluate(name, t - centre[:, None])

    def of_residuals(name: str, latent: Floats) -> Floats:
        return evaluate(name, (latent - centre)[..., None])

    latent = partial(of_residuals, "cdf"), partial(of_residuals, "pdf")
    return kept[0].density(t[..., 0], *latent)
