"""
A rate of change
================

Estimate the slope of a curve from noisy, unevenly spaced points, three ways.
"""

import numpy as np

from sklearn_kernreg import DerivativeQuotientRegressor, LocalPolynomialRegressor
from sklearn_kernreg.datasets import make_curve, true_curve

X, y = make_curve("doppler", 700, random_state=0)
grid = np.linspace(0.3, 0.95, 200)[:, None]
truth = true_curve("doppler", grid, slope=True)

direct = DerivativeQuotientRegressor().fit(X, y)
published = DerivativeQuotientRegressor(method="transform").fit(X, y)
cubic = LocalPolynomialRegressor(direct.bandwidth_, degree=3).fit(X, y)
print(f"k = {direct.k_}, noise sd = {direct.noise_variance_**0.5:.2f}")
print(f"The true slope runs from {truth.min():.0f} to {truth.max():.0f}. Mean errors:")
for name, slope in [
    ("direct", direct.predict(grid)),
    ("transform", published.predict(grid)),
    ("local cubic", cubic.predict_gradient(grid)[:, 0]),
]:
    print(f"  {name:12}{np.abs(slope - truth).mean():.2f}")
