"""The native side of the Lagrangian relaxation."""
