"""
A rate of change
================

Weekly carbon dioxide at Mauna Loa, from 1958 to 2001. Dates go in as they are, and the
slope comes out per day: the air gains in winter, and loses it faster in summer.
Neighbouring weeks share their weather. The model notices that, and allows for it in
both the bandwidth and the band. The last four years are drawn.
"""

import matplotlib.pyplot as plt
import statsmodels.datasets

from sklearn_kernreg import DerivativeQuotientRegressor
from sklearn_kernreg.plotting import SmoothDisplay

air = statsmodels.datasets.co2.load_pandas().data["co2"].dropna()
X, y = air.index.to_frame(name="date"), air.rename("CO2 (ppm)")

model = DerivativeQuotientRegressor().fit(X, y)
print(f"{model.selector_} chose a bandwidth of {model.bandwidth_[0]:.0f} days")

shown = X.loc["1998":], y.loc["1998":]
top, bottom = plt.subplots(2, figsize=(8, 5.5), sharex=True, layout="constrained")[1]
SmoothDisplay.from_estimator(model, *shown, n_points=500, ax=bottom)
SmoothDisplay.from_estimator(model.set_params(order=0), *shown, n_points=500, ax=top)
bottom.set_ylabel("ppm per day")
top.set_xlabel("")
plt.show()
