"""The papers' simulations, coverage studies, and other runs too long to repeat often.

Run one as ``python -m benchmarks.studies.NAME``.
"""
