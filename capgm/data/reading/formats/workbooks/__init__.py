"""Excel and OpenDocument workbooks. Numbers and dates keep their type, and an empty cell is empty text."""
