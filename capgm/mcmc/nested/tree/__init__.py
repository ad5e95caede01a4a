"""The pyramid tree: its prior, its proposals and its moves."""
