"""Moves of the groups between distribution clusters."""
