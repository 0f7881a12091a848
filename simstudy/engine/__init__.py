"""Cells, random streams, the runner, the cache and storage. It knows nothing of regression."""
