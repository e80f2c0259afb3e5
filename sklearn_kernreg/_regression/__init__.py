"""The mean of y given X: Nadaraya-Watson and local polynomials."""
