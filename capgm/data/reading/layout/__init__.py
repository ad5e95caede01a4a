"""Where the table is among a file's rows."""
