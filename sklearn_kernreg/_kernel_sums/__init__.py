"""Kernel sums, ``sum_j K(x, x_j) T_j``: arrays in, arrays out.

Points are float arrays of shape (n, d) whose categorical columns hold level
numbers. A NaN in a query's categorical column makes the kernel ignore that column.
"""
