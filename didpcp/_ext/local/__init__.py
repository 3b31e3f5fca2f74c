"""The native side of local search."""
