"""Penalized problems, and the compiled kernels that solve them."""
