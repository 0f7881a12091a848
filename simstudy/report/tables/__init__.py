"""One layout of a table, and its rendering in each format."""
