"""Stored draws and what follows from them: predictions, partitions and diagnostics."""
