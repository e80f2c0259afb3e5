"""Speed comparisons and studies. Run one as ``python -m benchmarks.NAME``."""
