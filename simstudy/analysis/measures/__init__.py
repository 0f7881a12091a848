"""Summaries of replications, each with its Monte Carlo error."""
