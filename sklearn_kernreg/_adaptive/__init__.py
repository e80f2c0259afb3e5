"""The adaptive estimators: an additive trend, and a kernel smooth of what it leaves."""
