"""Speed and memory, as ratios to a baseline timed in the same run: `python -m benchmarks`.

A benchmark is a module here with a function `measure()` that yields `timing.Figure`s.
"""
