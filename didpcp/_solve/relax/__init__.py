"""The Lagrangian bound of ``add_relaxation``."""
