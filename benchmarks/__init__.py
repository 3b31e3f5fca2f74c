"""Comparisons with other solvers, and measurements of the engine. See ``python -m benchmarks --help``."""
