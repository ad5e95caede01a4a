"""From a file to a typed table: its format, then its layout, then its cells."""
