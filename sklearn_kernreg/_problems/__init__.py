"""What an estimator hands to a bandwidth strategy."""
