"""The adaptive density: its transforms, kernel covariance and variable bandwidths."""
