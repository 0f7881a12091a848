"""Holter and Stallrich (2023), Tuning parameter selection for penalized estimation via R^2."""
