"""Ninomiya and Kawano (2016), AIC for the lasso in generalized linear models."""
