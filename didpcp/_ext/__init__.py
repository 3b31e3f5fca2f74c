"""The Cython engine."""
