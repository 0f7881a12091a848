"""Penalized regression: solvers, tuning rules and built-in plug-ins. It knows no engine."""
