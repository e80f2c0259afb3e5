"""
Error bands
===========

Draw forty samples, and count how often each method's "95%" band holds the whole curve.
"""

import numpy as np

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg.datasets import make_curve, true_curve

grid = np.linspace(0.2, 0.8, 61)[:, None]
truth = true_curve("ripple", grid)
samples = [make_curve("ripple", 500, random_state=seed) for seed in range(40)]
models = [NadarayaWatsonRegressor().fit(X, y) for X, y in samples]

for method in ("robust", "plugin", "wild", "smoothed"):
    bands = [
        model.confidence_interval(
            grid, method=method, simultaneous=True, random_state=0
        )
        for model in models
    ]
    held = sum(((low <= truth) & (truth <= high)).all() for _, low, high in bands)
    width = np.mean([high - low for _, low, high in bands])
    print(
        f"{method:9} holds the curve in {held} of 40 samples, and is {width:.3f} wide"
    )
