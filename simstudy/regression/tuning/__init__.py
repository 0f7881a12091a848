"""Rules that choose lambda or delta: criteria and cross-validation."""
