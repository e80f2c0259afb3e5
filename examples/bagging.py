"""
Bandwidths for a large table
============================

Full cross-validation on half a million rows would take hours. Bagging takes seconds,
finds the irrelevant column, and says how precise each bandwidth is.
"""

import pandas as pd

from sklearn_kernreg import BaggedCVSearch
from sklearn_kernreg.datasets import make_mixed_table

X, y = make_mixed_table(500_000, random_state=0)
search = BaggedCVSearch(n_jobs=-1, random_state=0, verbose=1).fit(X, y)

print(search.summary().assign(standard_error=search.bandwidth_se_).round(4))
print(f"\nThe first subsamples, of {search.subsample_size_} rows each")
print(pd.DataFrame(search.cv_results_).head().round(3))
print(f"\nR^2 on new rows: {search.score(*make_mixed_table(2000, random_state=1)):.3f}")
