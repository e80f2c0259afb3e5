"""
A year without a seam
=====================

These are 61 years of monthly sea temperatures off Peru. December is next to January,
and ``periodic_features`` says so. The quantiles then join up at the new year, and so
does the density of the warm months.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.datasets

from sklearn_kernreg import AdaptiveCDFRegressor, AdaptiveKDE
from sklearn_kernreg.plotting import DensityDisplay, QuantileDisplay

years = statsmodels.datasets.elnino.load_pandas().data.drop(columns="YEAR")
X = pd.DataFrame({"month": np.tile(np.arange(1, 13), len(years))})
y = pd.Series(years.to_numpy().ravel(), name="sea temperature (°C)")
yearly = {"month": 12}

left, right = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")[1]
quantiles = AdaptiveCDFRegressor(periodic_features=yearly).fit(X, y)
QuantileDisplay.from_estimator(quantiles, X, y, ax=left)
warm = X[y > 24]
DensityDisplay.from_estimator(
    AdaptiveKDE(periodic_features=yearly).fit(warm), warm, ax=right
)
right.set_title("Months warmer than 24 °C")
plt.show()
