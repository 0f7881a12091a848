"""Ohishi (2020), Ridge parameters optimization in multivariate generalized ridge regression."""
