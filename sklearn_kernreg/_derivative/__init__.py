"""The derivative of y by one column, from difference quotients."""
