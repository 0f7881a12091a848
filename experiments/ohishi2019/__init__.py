"""Ohishi, Yanagihara and Kawano (2019), the equivalence of adaptive lasso and generalized ridge."""
