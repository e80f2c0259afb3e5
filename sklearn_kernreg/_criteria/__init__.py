"""What the strategies minimise: arrays in, a value and its gradient out."""
