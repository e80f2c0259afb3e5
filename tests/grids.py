"""Fewer cases than a full grid of three parameters."""

from itertools import product


def every_pair(first, second, third):
    """Triples in which any two values meet. ``third`` must be the shortest."""
    assert len(third) <= min(len(first), len(second))
    return [
        (a, b, third[(i + j) % len(third)])
        for (i, a), (j, b) in product(enumerate(first), enumerate(second))
    ]
