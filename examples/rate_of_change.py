"""
A rate of change
================

Weekly carbon dioxide at Mauna Loa. Dates go in as they are, and the slope comes out per
day: the air gains in winter, and loses it faster in summer. Neighbouring weeks share
their weather, so cross-validation leaves a gap. The band ignores that, and is if
anything too narrow.
"""

import matplotlib.pyplot as plt
import statsmodels.datasets

from sklearn_kernreg import DerivativeQuotientRegressor
from sklearn_kernreg.bandwidth import CrossValidation
from sklearn_kernreg.plotting import SmoothDisplay

air = statsmodels.datasets.co2.load_pandas().data.loc["1995":"1998", "co2"].dropna()
X, y = air.index.to_frame(name="date"), air.rename("CO2 (ppm)")

model = DerivativeQuotientRegressor(CrossValidation(gap=2)).fit(X, y)
print(f"bandwidth {model.bandwidth_[0]:.0f} days, k = {model.k_}")

top, bottom = plt.subplots(2, figsize=(8, 5.5), sharex=True, layout="constrained")[1]
SmoothDisplay.from_estimator(model, X, y, n_points=500, ax=bottom)
SmoothDisplay.from_estimator(model.set_params(order=0), X, y, n_points=500, ax=top)
bottom.set_ylabel("ppm a day")
top.set_xlabel("")
plt.show()
