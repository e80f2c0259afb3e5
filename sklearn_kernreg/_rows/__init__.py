"""Rows as numbers: the kinds of column, sorting, and simple statistics."""
