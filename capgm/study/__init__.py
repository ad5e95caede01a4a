"""Simulation studies: from a study file to a table of results."""
