"""The user's table as numbers and kinds. No other layer reads data frames."""
