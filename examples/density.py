"""
The density of a time series
============================

Neighbouring values of a series are alike, so it holds less information than its length
suggests. A strategy that knows this smooths more, and gives a wider, honest band.
"""

import numpy as np

from sklearn_kernreg import BootstrapKDE
from sklearn_kernreg.bandwidth import SmoothedBootstrap, StationaryBootstrap
from sklearn_kernreg.datasets import make_series, true_density

X = make_series("ar1", 1000, phi=0.9, random_state=0)
grid = np.linspace(-2.5, 2.5, 51)[:, None]
truth = true_density("ar1", grid)

for strategy in (SmoothedBootstrap(), StationaryBootstrap()):
    model = BootstrapKDE(bandwidth=strategy).fit(X)
    print(f"{strategy}: bandwidth {model.bandwidth_[0]:.3f}")
    for method in ("bootstrap", "subsampling"):
        _, low, high = model.confidence_interval(
            grid, method=method, simultaneous=True, random_state=0
        )
        held = np.mean((low <= truth) & (truth <= high))
        width = np.mean(high - low)
        print(f"  {method} band: {width:.3f} wide, holds {held:.0%} of the true curve")
