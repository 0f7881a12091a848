"""Real data: a user's own table, and the public data sets."""
