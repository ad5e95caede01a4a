"""Additive terms that all atoms share: their bases, their prior and their moves."""
