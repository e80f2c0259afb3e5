"""Hypothesis strategies for tables of every kind and scale."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

SCALES = st.integers(-8, 8).map(lambda power: 10.0**power)


@st.composite
def tables(draw, most_rows=400):
    n = draw(st.integers(2, most_rows))
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    shapes = st.sampled_from(["normal", "skewed", "whole", "unordered", "ordered"])
    X, y = pd.DataFrame(), rng.normal(scale=0.5, size=n)
    for position, shape in enumerate(draw(st.lists(shapes, min_size=1, max_size=3))):
        z = rng.normal(size=n)
        y += np.sin(2 * z)
        if shape.endswith("ordered"):
            X[f"x{position}"] = pd.Categorical(z.round(), ordered=shape == "ordered")
        else:
            x = {"normal": z, "skewed": np.exp(2 * z), "whole": (3 * z).round()}[shape]
            X[f"x{position}"] = x * draw(SCALES)
    return X, y, rng.uniform(0.1, 2, n) if draw(st.booleans()) else None
