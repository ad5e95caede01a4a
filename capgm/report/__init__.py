"""Tables, figures and HTML pages, made from a table of results or from a fitted model."""
