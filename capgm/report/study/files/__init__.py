"""Read a file of results, also one that has been through R, pandas or a spreadsheet."""
