"""The scoreboard, ``python -m benchmarks``, and the longer runs in ``studies``."""
