"""Each file format's cells, as they stand."""
