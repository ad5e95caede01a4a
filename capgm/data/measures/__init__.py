"""The built-in measures of a method on a sample, which studies compute and reports describe."""
