"""A study's folder: its plan, its records and its table of results."""
