"""Published tables, and the verdicts on them."""
