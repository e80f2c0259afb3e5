"""Kernel sums on a grid, with exact sums wherever the grid's error could be large."""
