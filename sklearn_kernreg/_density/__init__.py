"""Kernel density estimation, and the selection of its bandwidths."""
