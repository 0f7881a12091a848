# What every experiment builds on. docs/cli.md lists the keys and their defaults.
defaults:
  - runner: joblib
  - _self_
