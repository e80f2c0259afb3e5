"""The density of X."""
