"""Kernel sums on a grid, which leave to exact ones what they cannot vouch for."""
