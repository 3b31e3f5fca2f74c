"""Domains, the trail and the propagators."""
