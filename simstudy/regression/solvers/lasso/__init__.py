"""The exact lasso path for least squares."""
