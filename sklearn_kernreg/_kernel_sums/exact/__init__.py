"""Kernel sums that visit the rows."""
