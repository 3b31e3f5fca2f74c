"""From a model's constraints to a native network."""
