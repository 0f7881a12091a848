"""The vector operations that kernels are built from."""
