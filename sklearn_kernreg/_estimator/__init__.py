"""The base class of the estimators."""
