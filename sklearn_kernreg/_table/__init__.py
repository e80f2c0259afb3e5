"""Conversion of the user's table to numbers. No other layer reads data frames."""
