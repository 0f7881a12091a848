"""From YAML and overrides, through Hydra, to a checked experiment."""
