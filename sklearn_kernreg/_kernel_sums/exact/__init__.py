"""Exact kernel sums, which evaluate the kernel at the rows and not on a grid.

The kernel matrix is computed in blocks, called *tiles*, that fit in the cache.
"""
