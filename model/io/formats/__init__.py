"""One file for each format in which a table may come."""
