"""The constraints of the CP view, as users declare them."""
