"""From YAML and overrides, through Hydra, to a plain Study."""
