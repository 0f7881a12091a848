"""Coordinate descent, for any family and separable penalty."""
