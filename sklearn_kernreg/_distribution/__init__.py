"""The distribution and the quantiles of y given X."""
