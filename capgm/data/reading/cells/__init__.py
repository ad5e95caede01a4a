"""What a column's cells mean: numbers, dates, categories or identifiers."""
