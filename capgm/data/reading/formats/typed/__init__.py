"""Formats whose columns come with names and types. Only the chosen columns are kept."""
