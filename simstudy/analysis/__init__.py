"""Summaries, standard errors, paired differences and verdicts."""
