"""Required constraints: the pass that writes them into a model's state. ``enforce.py`` is its entry."""
