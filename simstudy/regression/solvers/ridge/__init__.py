"""Multivariate generalized ridge regression."""
