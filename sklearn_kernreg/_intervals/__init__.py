"""Confidence intervals and bands."""
