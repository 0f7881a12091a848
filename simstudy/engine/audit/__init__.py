"""Checks by replay that a study's numbers come back."""
