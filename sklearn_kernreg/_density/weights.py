"""Sample weights so unequal that they would defeat the choice of a bandwidth."""

from dataclasses import replace

import numpy as np

from .._rows.sample import Sample
from .._rows.statistics import normalise_weights


def drop_negligible_rows(sample: Sample, max_share: float = 1e-6) -> Sample:
    """Return the sample without the lightest rows, up to ``max_share`` of its weight.

    No probability moves by more than that. Rows of equal weight go or stay together.
    """
    weights = sample.row_weights
    if weights is None:
        return sample
    max_dropped_weight = max_share * sample.total_weight
    light = np.sort(weights[weights <= max_dropped_weight])
    n_dropped = light.cumsum().searchsorted(max_dropped_weight, "right")
    if not n_dropped:
        return sample
    if n_dropped < len(light):
        is_kept = weights >= light[n_dropped]
    else:
        is_kept = weights > max_dropped_weight
    return sample.take(np.flatnonzero(is_kept))


def cap_dominant_weight(sample: Sample, max_share: float = 1 / 3) -> Sample:
    """Return the sample with its heaviest row lowered to ``max_share`` of the weight.

    A row with half the weight can hold both quartiles, so that the rows seem to have no
    spread. It is never lowered below the next heaviest.
    """
    weights = sample.row_weights
    if weights is None or weights.max() <= max_share * sample.total_weight:
        return sample
    others = np.delete(weights, weights.argmax())
    cap = max(others.max(), others.sum() * max_share / (1 - max_share))
    return replace(sample, row_weights=normalise_weights(np.minimum(weights, cap)))


def check_several_rows_have_weight(sample: Sample) -> None:
    """Raise if the weights of all the rows but one are negligible."""
    if len(drop_negligible_rows(sample)) == 1 < len(sample):
        raise ValueError(
            "One row has practically all of sample_weight, and no bandwidth can be "
            "chosen from one row. Cap the weights, or give a bandwidth."
        )
