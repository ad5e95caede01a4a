"""Moves of the atoms, and of the rows between them."""
