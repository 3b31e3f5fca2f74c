"""The CP view: constraints, and their layout as a native network."""
