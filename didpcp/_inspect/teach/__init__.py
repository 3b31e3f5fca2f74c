"""Aids for learning and debugging: stepping through a model by hand, and showing models and results."""
