"""The one reader of fits, for the engine, the measures and the built-in metrics.

docs/fits.md is its contract. Workers do not import pandas unless a plug-in does, so the classes of
pandas and statsmodels are recognised by their names.
"""
