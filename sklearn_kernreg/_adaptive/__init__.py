"""The adaptive estimators: an additive model, and a kernel smooth of its residuals."""
