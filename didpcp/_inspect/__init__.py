"""Ways to look into a model: ``check()``, stepping and displays."""
