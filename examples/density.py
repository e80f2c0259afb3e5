"""
The density of a time series
============================

Yearly sunspot numbers cannot be negative, and neighbouring years are alike. The series
therefore holds less information than its length suggests. A strategy that knows this
gives a wider, more honest band.
"""

import matplotlib.pyplot as plt
import statsmodels.datasets

from sklearn_kernreg import BootstrapKDE
from sklearn_kernreg.bandwidth import SmoothedBootstrap, StationaryBootstrap
from sklearn_kernreg.plotting import DensityDisplay

spots = statsmodels.datasets.sunspots.load_pandas().data
X = spots[["SUNACTIVITY"]].set_axis(["sunspot number"], axis=1)

axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")[1]
for ax, strategy in zip(
    axes, (SmoothedBootstrap(), StationaryBootstrap()), strict=True
):
    model = BootstrapKDE(bandwidth=strategy, bounds=(0, None)).fit(X)
    DensityDisplay.from_estimator(model, X, simultaneous=True, ax=ax)
    ax.set_title(f"{strategy}: bandwidth {model.bandwidth_[0]:.1f}")
plt.show()
