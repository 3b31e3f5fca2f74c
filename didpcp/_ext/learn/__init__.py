"""Lazy clause generation: a search of the CP view that learns a clause from each failure."""
